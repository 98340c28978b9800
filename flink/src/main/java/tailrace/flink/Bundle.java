package tailrace.flink;

import java.io.IOException;
import java.net.URISyntaxException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Collections;
import java.util.zip.ZipFile;
import org.apache.flink.api.common.functions.RuntimeContext;
import org.apache.flink.runtime.execution.Environment;
import org.apache.flink.util.FileUtils;

/** The jar's folder job/, as files on a TaskManager. Each job has its own class loader, and so its own copy. */
final class Bundle {
    private static final String PREFIX = "job/";
    private static Path unpacked;

    private Bundle() {}

    static synchronized Path unpack(Environment environment, RuntimeContext runtime)
            throws IOException, URISyntaxException {
        if (unpacked != null) return unpacked;
        Path folder = Files.createTempDirectory(
                environment.getIOManager().getSpillingDirectories()[0].toPath(), "job");
        runtime.registerUserCodeClassLoaderReleaseHookIfAbsent(
                folder.toString(), () -> FileUtils.deleteDirectoryQuietly(folder.toFile()));

        Path jar = Path.of(
                Bundle.class.getProtectionDomain().getCodeSource().getLocation().toURI());
        try (var zip = new ZipFile(jar.toFile())) {
            for (var entry : Collections.list(zip.entries())) {
                if (!entry.getName().startsWith(PREFIX) || entry.isDirectory()) continue;
                Path file = folder.resolve(entry.getName().substring(PREFIX.length()));
                Files.createDirectories(file.getParent());
                Files.copy(zip.getInputStream(entry), file);
            }
        }
        unpacked = folder;
        return folder;
    }
}
