package tailrace.flink;

import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** How the operators of one subtask find each other. Flink makes and calls them all on that subtask's own thread. */
final class Chain {
    private static final ThreadLocal<Chain> CURRENT = ThreadLocal.withInitial(Chain::new);

    /** The head of the chain comes first. */
    final List<MemberOperator> operators = new ArrayList<>();
    /** In the coordinator's subtask: the job's work is done and committed. */
    final CompletableFuture<Void> ended = new CompletableFuture<>();

    private Chain() {}

    static Chain current() {
        return CURRENT.get();
    }
}
