package tailrace.flink;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.concurrent.CompletableFuture;
import org.apache.flink.runtime.execution.Environment;
import org.apache.flink.runtime.jobgraph.OperatorID;
import org.apache.flink.runtime.jobgraph.tasks.TaskOperatorEventGateway;
import org.apache.flink.streaming.api.graph.StreamGraphHasherV2;
import org.apache.flink.streaming.api.operators.collect.CollectCoordinationResponse;
import org.apache.flink.util.SerializedValue;

/** Carries a Node process's requests to the relay on the JobManager. */
final class RelayGateway {
    private final TaskOperatorEventGateway gateway;
    private final OperatorID coordinator;

    RelayGateway(Environment environment, String coordinatorUid) {
        gateway = environment.getOperatorCoordinatorEventGateway();
        coordinator = new OperatorID(StreamGraphHasherV2.generateUserSpecifiedHash(coordinatorUid));
    }

    /** Gives the frame that answers the request. */
    CompletableFuture<byte[]> ask(byte[] request) {
        int id = Frame.first(request);
        try {
            return gateway.sendRequestToCoordinator(
                            coordinator, new SerializedValue<>(new Relay.Request(Frame.text(request))))
                    .thenApply(
                            answer -> Frame.of(Frame.RELAY, id, 0, ((CollectCoordinationResponse) answer).getVersion()))
                    .exceptionally(error -> Frame.of(Frame.RELAY, id, 1, error.toString()));
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }
}
