package tailrace.flink;

import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.BooleanSupplier;
import org.apache.flink.api.common.operators.MailboxExecutor;
import org.apache.flink.runtime.checkpoint.CheckpointOptions;
import org.apache.flink.runtime.checkpoint.SavepointType;
import org.apache.flink.runtime.execution.Environment;
import org.apache.flink.runtime.state.CheckpointStreamFactory;
import org.apache.flink.runtime.state.StateInitializationContext;
import org.apache.flink.streaming.api.operators.OperatorSnapshotFutures;
import org.apache.flink.streaming.api.operators.StreamOperatorParameters;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;
import org.apache.flink.streaming.runtime.tasks.mailbox.TaskMailbox;
import org.apache.flink.util.OutputTag;

/**
 * The head of a stage. It runs the stage's task in a Node process, and moves that task's frames without reading them.
 * Only the subtask's own thread emits or touches state, and whenever it waits for Node it goes on taking Node's output.
 */
final class TaskOperator extends MemberOperator {
    /** Bytes of input that Node may have and not yet have taken. */
    private static final int MAX_UNTAKEN_BYTES = 1 << 20;
    /** Node gets a receipt at least this often, so that it can go on while the rest are emitted. */
    private static final int MAX_FRAMES_PER_RECEIPT = 8;

    private final TaskSetup setup;
    private final MailboxExecutor mailbox;
    private final BlockingQueue<byte[]> fromNode = new LinkedBlockingQueue<>();
    private final AtomicBoolean mailPosted = new AtomicBoolean();
    private final Map<Integer, OutputTag<byte[]>> outputs = new HashMap<>();
    private List<MemberOperator> operators;
    private KeyGroupParts groups;
    private NodeProcess node;

    private long untaken;
    private int emitted;
    private long snapshotted;
    private long committed = -1;
    /** The operators still hold the parts of the snapshot before. */
    private boolean partsAreOld;
    /** The last snapshot has been taken, and what comes after it must go nowhere. */
    private boolean suspended;

    TaskOperator(StreamOperatorParameters<byte[]> parameters, TaskSetup setup) {
        super(parameters);
        this.setup = setup;
        // An operator's own executor would do, but a stop waits until that has no mail, and a source always has some.
        this.mailbox =
                parameters.getContainingTask().getMailboxExecutorFactory().createExecutor(TaskMailbox.MIN_PRIORITY);
    }

    static OutputTag<byte[]> outputTo(int stage) {
        return new OutputTag<>("stage " + stage, Main.FRAMES);
    }

    @Override
    public void initializeState(StateInitializationContext context) throws Exception {
        super.initializeState(context);
        snapshotted = context.getRestoredCheckpointId().orElse(0);
    }

    @Override
    public void open() throws Exception {
        Environment environment = getContainingTask().getEnvironment();
        var task = environment.getTaskInfo();
        operators = Chain.current().operators;
        if (task.getNumberOfParallelSubtasks() != setup.tasks() || operators.size() != setup.operators()) {
            throw TaskFailure.unrecoverable("Flink has changed the parallelism or the chaining of '" + getOperatorName()
                    + "'. Give the job all the slots that it asks for, and rescale it only through a savepoint.");
        }
        if (getKeyedStateBackend() != null) {
            groups = new KeyGroupParts(getKeyedStateBackend(), task.getMaxNumberOfParallelSubtasks());
        }

        var relay = new RelayGateway(environment, setup.coordinatorUid());
        node = new NodeProcess(environment, setup, Bundle.unpack(environment, getRuntimeContext()));
        node.listen(frame -> {
            if (Frame.type(frame) == Frame.RELAY) relay.ask(frame).thenAccept(node::send);
            else arrive(frame);
        });

        for (MemberOperator operator : operators) for (byte[] part : operator.parts()) sendInput(part);
        if (groups != null) groups.forEach(this::sendInput);
        node.send(Frame.of(Frame.RESTORED, 0));
    }

    @Override
    public boolean hasKeyContext1() {
        return false;
    }

    @Override
    @SuppressWarnings("rawtypes")
    public void setKeyContextElement1(StreamRecord record) {}

    @Override
    public void processElement(StreamRecord<byte[]> record) throws Exception {
        sendInput(record.getValue());
    }

    /** Node's output up to its snapshot goes out before the barrier, and all later output after it. */
    @Override
    public void prepareSnapshotPreBarrier(long checkpoint) throws Exception {
        if (suspended) return;
        partsAreOld = true;
        node.send(Frame.of(Frame.SNAPSHOT, checkpoint));
        takeUntil(() -> snapshotted == checkpoint);
    }

    /**
     * A stop with --drain comes here before its barrier, and Flink silently drops what is emitted in between. So the
     * snapshot is taken now, under the least id that the savepoint can have.
     */
    @Override
    public void finish() throws Exception {
        prepareSnapshotPreBarrier(snapshotted + 1);
        suspended = true;
    }

    @Override
    public OperatorSnapshotFutures snapshotState(
            long checkpoint, long time, CheckpointOptions options, CheckpointStreamFactory streams) throws Exception {
        suspended |= options.getCheckpointType() instanceof SavepointType savepoint && savepoint.isSynchronous();
        return super.snapshotState(checkpoint, time, options, streams);
    }

    @Override
    public void notifyCheckpointComplete(long checkpoint) throws Exception {
        super.notifyCheckpointComplete(checkpoint);
        node.send(Frame.of(Frame.COMMIT, checkpoint));
        // The subtask ends when this returns.
        if (suspended) takeUntil(() -> committed >= checkpoint);
    }

    @Override
    public void close() throws Exception {
        try {
            if (node != null) node.close();
        } finally {
            super.close();
        }
    }

    private void sendInput(byte[] frame) throws Exception {
        takeUntil(() -> untaken < MAX_UNTAKEN_BYTES);
        untaken += frame.length;
        node.send(frame);
    }

    /** On the thread that reads from Node. */
    private void arrive(byte[] frame) {
        fromNode.add(frame);
        if (mailPosted.getAndSet(true)) return;
        try {
            mailbox.execute(this::takeArrived, "output of Node");
        } catch (RejectedExecutionException ending) {
            LOG.debug("The subtask has ended, and takes no more output.", ending);
        }
    }

    /** Takes only the frames that are there now, so that a barrier gets its turn. */
    private void takeArrived() throws Exception {
        mailPosted.set(false);
        for (int left = fromNode.size(); left > 0; left--) take(fromNode.remove());
        sendReceipt();
    }

    /** A failure of Node cancels the subtask, which interrupts this wait. */
    private void takeUntil(BooleanSupplier done) throws Exception {
        while (!done.getAsBoolean()) {
            if (fromNode.isEmpty()) sendReceipt();
            take(fromNode.take());
        }
    }

    private void take(byte[] frame) throws Exception {
        switch (Frame.type(frame)) {
            case Frame.RECORDS -> emit(frame);
            case Frame.TAKEN -> untaken -= Frame.number(frame);
            case Frame.SHARED_PART, Frame.COPIED_PART -> addPart(operators.get(Frame.first(frame)), frame);
            case Frame.GROUP_PART -> groups.add(frame);
            case Frame.SNAPSHOT -> snapshotted = Frame.number(frame);
            case Frame.COMMIT -> committed = Frame.number(frame);
            case Frame.METRICS -> operators.get(Frame.first(frame)).updateMetrics(Json.parse(Frame.text(frame)));
            case Frame.END -> Chain.current().ended.complete(null);
            default -> throw new IllegalStateException("Node sent a frame of type " + Frame.type(frame));
        }
    }

    private void emit(byte[] frame) {
        if (suspended) return;
        output.collect(outputs.computeIfAbsent(Frame.first(frame), TaskOperator::outputTo), new StreamRecord<>(frame));
        if (++emitted >= MAX_FRAMES_PER_RECEIPT) sendReceipt();
    }

    private void sendReceipt() {
        if (emitted > 0) node.send(Frame.of(Frame.TAKEN, emitted));
        emitted = 0;
    }

    /** A task that has closed sends no parts, and then its last ones stay. */
    private void addPart(MemberOperator operator, byte[] frame) throws Exception {
        if (partsAreOld) operators.forEach(MemberOperator::clearParts);
        partsAreOld = false;
        operator.addPart(frame);
    }
}
