package bench;

import static bench.Generator.hashFields;

import bench.Generator.Action;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.apache.flink.cep.CEP;
import org.apache.flink.cep.PatternSelectFunction;
import org.apache.flink.cep.pattern.Pattern;
import org.apache.flink.cep.pattern.conditions.IterativeCondition;
import org.apache.flink.cep.pattern.conditions.SimpleCondition;
import org.apache.flink.streaming.api.datastream.DataStream;

/** The workloads for Flink's CEP library. WORKLOADS.md defines them. */
final class PatternJobs {
    private static final Duration WITHIN = Duration.ofSeconds(60);

    private PatternJobs() {}

    public static class Alert implements Output {
        public String user;
        public long began;
        public int amount;
        public int count;

        public int hash() {
            return hashFields(user.hashCode(), began, amount, count, 0);
        }
    }

    static DataStream<Alert> steps(DataStream<Action> actions) {
        var pattern =
                Pattern.<Action>begin("start")
                        .where(kind("login"))
                        .followedBy("middle")
                        .where(kind("change"))
                        .followedBy("end")
                        .where(SimpleCondition.of(it -> it.kind.equals("transfer") && it.amount > 500))
                        .within(WITHIN);
        return alerts(actions, pattern);
    }

    static DataStream<Alert> loop(DataStream<Action> actions) {
        var pattern =
                Pattern.<Action>begin("start")
                        .where(kind("login"))
                        .followedBy("middle")
                        .where(new RisingTransfer())
                        .oneOrMore()
                        .followedBy("end")
                        .where(kind("logout"))
                        .within(WITHIN);
        return alerts(actions, pattern);
    }

    private static SimpleCondition<Action> kind(String kind) {
        return SimpleCondition.of(action -> action.kind.equals(kind));
    }

    private static DataStream<Alert> alerts(DataStream<Action> actions, Pattern<Action, ?> pattern) {
        return CEP.pattern(actions.keyBy(action -> action.user), pattern).select(new Describe());
    }

    private static final class RisingTransfer extends IterativeCondition<Action> {
        @Override
        public boolean filter(Action action, Context<Action> context) throws Exception {
            if (!action.kind.equals("transfer")) return false;
            int last = 0;
            for (Action taken : context.getEventsForPattern("middle")) last = taken.amount;
            return action.amount > last;
        }
    }

    private static final class Describe implements PatternSelectFunction<Action, Alert> {
        @Override
        public Alert select(Map<String, List<Action>> match) {
            Action start = match.get("start").get(0);
            List<Action> middle = match.get("middle");
            var alert = new Alert();
            alert.user = start.user;
            alert.began = start.time;
            alert.amount = middle.get(middle.size() - 1).amount + match.get("end").get(0).amount;
            alert.count = middle.size();
            return alert;
        }
    }
}
