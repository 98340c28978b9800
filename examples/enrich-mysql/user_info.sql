CREATE TABLE user_info (
  user_id varchar(64) PRIMARY KEY,
  name varchar(100) NOT NULL,
  age int NOT NULL
);

INSERT INTO user_info VALUES ('user-1', 'User One', 29), ('user-2', 'User Two', 41);
