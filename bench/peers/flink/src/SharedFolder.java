package bench;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;

/** Where the tasks of a run on a cluster meet. A note is an empty file, named KIND_NUMBER_..._RANDOM. */
final class SharedFolder {
    private final Path folder;

    private SharedFolder(Path folder) {
        this.folder = folder;
    }

    /** Null unless bench/cluster.js has put the folder's path in the jar. */
    static SharedFolder ofThisJar() {
        try (var path = SharedFolder.class.getResourceAsStream("/shared-folder")) {
            if (path == null) return null;
            return new SharedFolder(Path.of(new String(path.readAllBytes(), StandardCharsets.UTF_8)));
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    void note(String kind, long... numbers) {
        var name = new StringBuilder(kind).append('_');
        for (long number : numbers) name.append(number).append('_');
        try {
            Files.createTempFile(folder, name.toString(), "");
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }

    boolean tryStart() throws InterruptedException {
        int expected = Integer.parseInt(notes("expected").get(0).split("_")[1]);
        boolean ready = notes("step").size() >= expected;
        if (ready) note("start", System.currentTimeMillis());
        else Thread.sleep(5);
        return ready;
    }

    private List<String> notes(String kind) {
        return Arrays.stream(folder.toFile().list()).filter(name -> name.startsWith(kind)).toList();
    }
}
