package tailrace.flink;

import org.apache.flink.runtime.execution.SuppressRestartsException;

/** The message is the whole report, with Node's stack if any. The command line finds it by the class's name. */
final class TaskFailure extends RuntimeException {
    TaskFailure(String message) {
        super(message);
    }

    /** A failure that a restart would not mend. */
    static RuntimeException unrecoverable(String message) {
        return new SuppressRestartsException(new TaskFailure(message));
    }
}
