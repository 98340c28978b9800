package tailrace.flink;

import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import org.apache.flink.api.common.state.ListState;
import org.apache.flink.api.common.state.ListStateDescriptor;
import org.apache.flink.runtime.state.CheckpointableKeyedStateBackend;
import org.apache.flink.runtime.state.KeyGroupRangeAssignment;
import org.apache.flink.runtime.state.KeyedStateBackend;
import org.apache.flink.runtime.state.VoidNamespace;
import org.apache.flink.runtime.state.VoidNamespaceSerializer;
import org.apache.flink.util.function.ThrowingConsumer;

/**
 * Keeps each of tailrace's key groups under one key of Flink's key group of the same number, so that Flink moves it at a
 * rescale. Its value is the group's log, in pieces: a whole one, and then the changes of each later checkpoint.
 */
final class KeyGroupParts {
    private final CheckpointableKeyedStateBackend<Integer> backend;
    private final ListState<byte[]> pieces;
    private final int[] keys;

    KeyGroupParts(KeyedStateBackend<Integer> backend, int keyGroups) throws Exception {
        this.backend = (CheckpointableKeyedStateBackend<Integer>) backend;
        // The state's name is in Flink's savepoints, and must not change.
        this.pieces = backend.getPartitionedState(
                VoidNamespace.INSTANCE,
                VoidNamespaceSerializer.INSTANCE,
                new ListStateDescriptor<>("log", Main.FRAMES));
        this.keys = smallestKeys(keyGroups);
    }

    void forEach(ThrowingConsumer<byte[], Exception> action) throws Exception {
        for (int group : backend.getKeyGroupRange()) {
            backend.setCurrentKey(keys[group]);
            for (byte[] frame : Objects.requireNonNullElse(pieces.get(), List.<byte[]>of())) action.accept(frame);
        }
    }

    void add(byte[] frame) throws Exception {
        backend.setCurrentKey(keys[Frame.first(frame)]);
        boolean startsAnew = Frame.second(frame) == 1;
        if (startsAnew) pieces.clear();
        pieces.add(frame);
    }

    private static int[] smallestKeys(int keyGroups) {
        int[] keys = new int[keyGroups];
        Arrays.fill(keys, -1);
        for (int key = 0, found = 0; found < keyGroups; key++) {
            int group = KeyGroupRangeAssignment.assignToKeyGroup(key, keyGroups);
            if (keys[group] >= 0) continue;
            keys[group] = key;
            found++;
        }
        return keys;
    }
}
