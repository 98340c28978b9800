package tailrace.flink;

import java.io.IOException;
import java.net.StandardProtocolFamily;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.ServerSocketChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Deque;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentLinkedDeque;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import org.apache.flink.runtime.execution.Environment;
import org.apache.flink.util.FileUtils;
import org.apache.flink.util.IOUtils;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One subtask's Node process. Frames go over a Unix socket, on threads of their own, so that a process which hangs never
 * keeps its subtask from being cancelled. The process kills itself when its standard input ends, as it does with the JVM.
 */
final class NodeProcess {
    private static final Logger LOG = LoggerFactory.getLogger(NodeProcess.class);
    private static final int CLOSE_TIMEOUT_SECONDS = 10;
    private static final int MAX_ERROR_LINES = 20;
    /** Node cannot run this job here, and has said why on standard error. */
    private static final int EXIT_CANNOT_RUN = 78;

    private static final String INSTALL =
            "Install Node 20 or later on every TaskManager, on its PATH or at the path in its setting tailrace.node.";

    private final Environment environment;
    private final String place;
    private final Path socketFolder;
    private final ServerSocketChannel server;
    private final Process process;
    private final BlockingQueue<byte[]> toNode = new LinkedBlockingQueue<>();
    private final Deque<String> lastErrors = new ConcurrentLinkedDeque<>();
    private volatile boolean closing;
    private volatile boolean hasConnected;

    NodeProcess(Environment environment, TaskSetup setup, Path bundle) throws IOException {
        this.environment = environment;
        var manager = environment.getTaskManagerInfo();
        place = "the TaskManager at " + manager.getTaskManagerExternalAddress();
        // Not in the bundle's folder: the path of a socket must be short.
        socketFolder = Files.createTempDirectory("tailrace");
        Path socket = socketFolder.resolve("socket");
        server = ServerSocketChannel.open(StandardProtocolFamily.UNIX).bind(UnixDomainSocketAddress.of(socket));

        String program = manager.getConfiguration().getString("tailrace.node", "node");
        var command = new ProcessBuilder(
                program,
                bundle.resolve(setup.entry()).toString(),
                socket.toString(),
                bundle.toString(),
                environment.getJobID().toHexString(),
                String.valueOf(setup.stage()),
                String.valueOf(environment.getTaskInfo().getIndexOfThisSubtask()));
        try {
            process = command.redirectOutput(ProcessBuilder.Redirect.INHERIT).start();
        } catch (IOException error) {
            stopListening();
            String problem = "Node.js cannot be started on " + place + ": " + error.getMessage() + ".";
            // ENOENT and EACCES. Others, such as too little memory, may pass.
            if (!error.getMessage().matches(".*error=(2|13),.*|.*error: (2|13) .*")) throw new TaskFailure(problem);
            throw TaskFailure.unrecoverable(problem + " " + INSTALL);
        }
        LOG.info(
                "Node process {} runs {}",
                process.pid(),
                environment.getTaskInfo().getTaskNameWithSubtasks());
        process.onExit().thenRun(this::stopListening);
    }

    /** The listener is called on another thread. */
    void listen(Consumer<byte[]> listener) {
        CompletableFuture<Void> logged = inBackground("errors", this::logErrors);
        inBackground("reader", () -> read(listener)).thenRun(() -> {
            awaitExit();
            logged.completeOnTimeout(null, 1, TimeUnit.SECONDS).join();
            if (!closing) environment.failExternally(death());
        });
    }

    void send(byte[] frame) {
        toNode.add(frame);
    }

    /** The process is gone when this returns, so it cannot get in the way of the next attempt. */
    void close() {
        closing = true;
        send(Frame.of(Frame.CLOSE, 0));
        awaitExit();
    }

    private void awaitExit() {
        process.onExit()
                .completeOnTimeout(null, CLOSE_TIMEOUT_SECONDS, TimeUnit.SECONDS)
                .join();
        process.toHandle().destroyForcibly();
        process.onExit().join();
    }

    private void read(Consumer<byte[]> listener) throws IOException {
        try (var socket = new FrameSocket(server.accept())) {
            hasConnected = true;
            stopListening();
            inBackground("writer", () -> socket.writeAll(toNode));
            while (true) {
                byte[] frame = socket.read();
                if (Frame.type(frame) != Frame.FAILED) listener.accept(frame);
                else if (Frame.first(frame) == 1)
                    environment.failExternally(TaskFailure.unrecoverable(Frame.text(frame)));
                else environment.failExternally(new TaskFailure(Frame.text(frame)));
            }
        } finally {
            toNode.add(FrameSocket.NO_MORE);
        }
    }

    private void logErrors() throws IOException {
        try (var lines = process.errorReader()) {
            for (String line; (line = lines.readLine()) != null; ) {
                LOG.info("Node process {}: {}", process.pid(), line);
                lastErrors.add(line);
                if (lastErrors.size() > MAX_ERROR_LINES) lastErrors.remove();
            }
        }
    }

    private RuntimeException death() {
        int code = process.exitValue();
        String said = String.join("\n", lastErrors);
        if (code == EXIT_CANNOT_RUN) return TaskFailure.unrecoverable("The job cannot run on " + place + ". " + said);
        // Such as a Node that is too old to parse the script, or one that lacks a shared library.
        if (!hasConnected && code <= 128) {
            return TaskFailure.unrecoverable("Node.js does not work on " + place + ": it exited with code " + code
                    + " before it had started tailrace. " + INSTALL + (said.isEmpty() ? "" : " It said:\n" + said));
        }
        String task = environment.getTaskInfo().getTaskNameWithSubtasks();
        String how = code > 128 ? "was killed by signal " + (code - 128) : "exited with code " + code;
        return new TaskFailure("The Node process of '" + task + "' on " + place + " " + how + "."
                + (said.isEmpty() ? "" : " Its last words:\n" + said));
    }

    private void stopListening() {
        IOUtils.closeQuietly(server);
        FileUtils.deleteDirectoryQuietly(socketFolder.toFile());
    }

    private interface Work {
        void run() throws IOException, InterruptedException;
    }

    /** Each such thread runs until its stream breaks, which is how it learns that the process has ended. */
    private CompletableFuture<Void> inBackground(String name, Work work) {
        var done = new CompletableFuture<Void>();
        Runnable guarded = () -> {
            try {
                work.run();
            } catch (IOException ended) {
                LOG.debug("The {} of Node process {} has ended.", name, process.pid(), ended);
            } catch (Throwable error) {
                environment.failExternally(error);
            }
            done.complete(null);
        };
        Thread thread = new Thread(guarded, "Node " + process.pid() + " " + name);
        thread.setDaemon(true);
        thread.start();
        return done;
    }
}
