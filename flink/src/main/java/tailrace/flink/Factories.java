package tailrace.flink;

import org.apache.flink.runtime.jobgraph.OperatorID;
import org.apache.flink.runtime.operators.coordination.OperatorCoordinator;
import org.apache.flink.streaming.api.operators.AbstractStreamOperatorFactory;
import org.apache.flink.streaming.api.operators.ChainingStrategy;
import org.apache.flink.streaming.api.operators.CoordinatedOperatorFactory;
import org.apache.flink.streaming.api.operators.OneInputStreamOperatorFactory;
import org.apache.flink.streaming.api.operators.StreamOperator;
import org.apache.flink.streaming.api.operators.StreamOperatorParameters;

/** Makes the bridge's operators on the TaskManagers. */
final class Factories {
    private Factories() {}

    static OneInputStreamOperatorFactory<byte[], byte[]> head(TaskSetup setup) {
        return setup.stage() == 0 ? new WithRelay(setup) : new Plain(setup, ChainingStrategy.HEAD);
    }

    static OneInputStreamOperatorFactory<byte[], byte[]> member() {
        return new Plain(null, ChainingStrategy.ALWAYS);
    }

    private static class Plain extends AbstractStreamOperatorFactory<byte[]>
            implements OneInputStreamOperatorFactory<byte[], byte[]> {
        /** Null for a member. */
        final TaskSetup setup;

        Plain(TaskSetup setup, ChainingStrategy chaining) {
            this.setup = setup;
            this.chainingStrategy = chaining;
        }

        @Override
        @SuppressWarnings("unchecked")
        public <T extends StreamOperator<byte[]>> T createStreamOperator(StreamOperatorParameters<byte[]> parameters) {
            return (T) (setup == null ? new MemberOperator(parameters) : new TaskOperator(parameters, setup));
        }

        @Override
        @SuppressWarnings("rawtypes")
        public Class<? extends StreamOperator> getStreamOperatorClass(ClassLoader loader) {
            return setup == null ? MemberOperator.class : TaskOperator.class;
        }
    }

    /** For the coordinator's operator, whose OperatorCoordinator on the JobManager is the relay. */
    private static final class WithRelay extends Plain implements CoordinatedOperatorFactory<byte[]> {
        WithRelay(TaskSetup setup) {
            super(setup, ChainingStrategy.ALWAYS);
        }

        @Override
        public <T extends StreamOperator<byte[]>> T createStreamOperator(StreamOperatorParameters<byte[]> parameters) {
            // The relay sends no events, but Flink reports checkpoints only for operators that would take them.
            OperatorID id = parameters.getStreamConfig().getOperatorID();
            parameters.getOperatorEventDispatcher().registerEventHandler(id, event -> {});
            return super.createStreamOperator(parameters);
        }

        @Override
        public OperatorCoordinator.Provider getCoordinatorProvider(String name, OperatorID id) {
            return new Relay.Factory(id, setup.attached());
        }
    }
}
