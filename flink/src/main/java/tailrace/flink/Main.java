package tailrace.flink;

import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.PrimitiveArrayTypeInfo;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.datastream.DataStream;
import org.apache.flink.streaming.api.datastream.SingleOutputStreamOperator;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.streaming.api.transformations.OneInputTransformation;

/**
 * Builds the Flink job that the jar's job/job.json describes. The first stage is the coordinator, and every stage is
 * downstream of it. So all are one failover region, which restarts as a whole and ends as a whole.
 */
public final class Main {
    static final TypeInformation<byte[]> FRAMES = PrimitiveArrayTypeInfo.BYTE_PRIMITIVE_ARRAY_TYPE_INFO;

    private Main() {}

    public static void main(String[] args) throws Exception {
        JsonNode job;
        try (var file = Main.class.getResourceAsStream("/job/job.json")) {
            job = Json.parse(new String(file.readAllBytes(), StandardCharsets.UTF_8));
        }
        var env = StreamExecutionEnvironment.getExecutionEnvironment();
        List<SingleOutputStreamOperator<byte[]>> heads = new ArrayList<>();
        for (JsonNode stage : job.get("stages")) {
            DataStream<byte[]> input = heads.isEmpty() ? barrierSource(env) : inputOf(stage, heads);
            heads.add(addStage(job, heads.size(), input));
        }
        env.executeAsync(job.get("name").asText());
    }

    private static DataStream<byte[]> barrierSource(StreamExecutionEnvironment env) {
        // The uid must not change: Flink's savepoints hold this source's state under it.
        return env.fromSource(new BarrierSource(), WatermarkStrategy.noWatermarks(), "barriers", FRAMES)
                .uid("tailrace-pulse")
                .setParallelism(1);
    }

    /** All of a stage's inputs are one for Flink. Node has chosen each frame's task, and tells the inputs apart. */
    private static DataStream<byte[]> inputOf(JsonNode stage, List<SingleOutputStreamOperator<byte[]>> heads) {
        DataStream<byte[]> all = null;
        for (JsonNode sender : stage.get("senders")) {
            DataStream<byte[]> one = heads.get(sender.asInt())
                    .getSideOutput(TaskOperator.outputTo(heads.size()))
                    .<Integer>partitionCustom((task, tasks) -> task, Frame::second);
            all = all == null ? one : all.union(one);
        }
        return all;
    }

    @SuppressWarnings("unchecked")
    private static SingleOutputStreamOperator<byte[]> addStage(JsonNode job, int index, DataStream<byte[]> input) {
        JsonNode stage = job.get("stages").get(index);
        JsonNode operators = stage.get("operators");
        int tasks = stage.get("tasks").asInt();
        var setup = new TaskSetup(
                index,
                tasks,
                operators.size(),
                job.at("/stages/0/operators/0/uid").asText(),
                job.get("entry").asText(),
                job.get("attached").asBoolean());

        SingleOutputStreamOperator<byte[]> head = null;
        DataStream<byte[]> last = input;
        for (JsonNode operator : operators) {
            var factory = head == null ? Factories.head(setup) : Factories.member();
            var added = last.transform(operator.get("name").asText(), FRAMES, factory)
                    .uid(operator.get("uid").asText())
                    .setParallelism(tasks);
            if (head == null) head = added;
            last = added;
        }
        if (stage.get("keyed").asBoolean()) {
            var keyed = (OneInputTransformation<byte[], byte[]>) head.getTransformation();
            keyed.setStateKeyType(Types.INT);
            // The selector is never called: a frame has many keys, and only KeyGroupParts sets Flink's current key.
            keyed.setStateKeySelector(frame -> 0);
        }
        return head;
    }
}
