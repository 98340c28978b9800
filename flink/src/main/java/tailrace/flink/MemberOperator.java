package tailrace.flink;

import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.flink.api.common.state.BroadcastState;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.api.common.state.MapStateDescriptor;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.metrics.MetricGroup;
import org.apache.flink.runtime.state.StateInitializationContext;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.streaming.api.operators.AbstractStreamOperator;
import org.apache.flink.streaming.api.operators.OneInputStreamOperator;
import org.apache.flink.streaming.api.operators.StreamOperatorParameters;
import org.apache.flink.streaming.runtime.streamrecord.StreamRecord;

/**
 * Stands for one tailrace operator: it has its name, its metrics and its state, but gets no records. The state is under
 * that operator's own uid, so it is found again however the job is later cut into stages.
 */
class MemberOperator extends AbstractStreamOperator<byte[]> implements OneInputStreamOperator<byte[], byte[]> {
    /** Union state: every task gets the parts of all tasks, and picks its own. */
    private ListState<byte[]> shared;
    /** Broadcast state: Flink assigns the saved copies to the tasks round-robin. */
    private BroadcastState<Integer, byte[]> copied;

    private final Map<String, Double> metricValues = new ConcurrentHashMap<>();

    MemberOperator(StreamOperatorParameters<byte[]> parameters) {
        super(parameters);
    }

    @Override
    public void initializeState(StateInitializationContext context) throws Exception {
        var store = context.getOperatorStateStore();
        // The states' names are in Flink's savepoints, and must not change.
        shared = store.getUnionListState(new ListStateDescriptor<>("shared", Main.FRAMES));
        copied = store.getBroadcastState(new MapStateDescriptor<>("copied", Types.INT, Main.FRAMES));
        // Flink opens a chain from its end.
        Chain.current().operators.add(0, this);
    }

    @Override
    public void processElement(StreamRecord<byte[]> record) throws Exception {}

    List<byte[]> parts() throws Exception {
        List<byte[]> parts = new ArrayList<>();
        shared.get().forEach(parts::add);
        copied.entries().forEach(entry -> parts.add(entry.getValue()));
        return parts;
    }

    void clearParts() {
        shared.clear();
        copied.clear();
    }

    void addPart(byte[] frame) throws Exception {
        if (Frame.type(frame) == Frame.SHARED_PART) shared.add(frame);
        else copied.put(0, frame);
    }

    /** Each field of the report is a group of metrics. */
    void updateMetrics(JsonNode report) {
        for (var group : report.properties()) {
            for (var metric : group.getValue().properties()) {
                String name = group.getKey() + "." + metric.getKey();
                if (metricValues.put(name, metric.getValue().asDouble()) != null) continue;
                MetricGroup metricGroup = getMetricGroup().addGroup(group.getKey());
                metricGroup.gauge(metric.getKey(), () -> plain(metricValues.get(name)));
            }
        }
    }

    /** A whole number shows without an exponent. */
    private static Number plain(double value) {
        if (value == (long) value) return (long) value;
        return value;
    }
}
