package bench;

import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;

/** Submits one workload to a cluster: WORKLOAD RECORDS. bench/cluster.js configures and measures it. */
public final class ClusterMain {
    private ClusterMain() {}

    public static void main(String[] args) throws Exception {
        var env = StreamExecutionEnvironment.getExecutionEnvironment();
        new Workloads(env, Integer.parseInt(args[1])).build(args[0]);
        env.executeAsync(args[0]);
    }
}
