package tailrace.flink;

import org.apache.flink.runtime.execution.SuppressRestartsException;

/** Its message says it all, with Node's stack where there is one. The command line finds it by the class's name. */
final class TaskFailure extends RuntimeException {
    TaskFailure(String message) {
        super(message);
    }

    /** One that a restart would not mend. */
    static RuntimeException lasting(String message) {
        return new SuppressRestartsException(new TaskFailure(message));
    }
}
