/** Keys are equal when type and value are: 1, 1n and '1' all differ. Neither undefined nor NaN is a key. */
export type Key = string | number | bigint | boolean | null | readonly Key[]

export type Awaitable<T> = T | PromiseLike<T>
