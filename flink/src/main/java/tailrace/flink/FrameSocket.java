package tailrace.flink;

import java.io.Closeable;
import java.io.EOFException;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.util.concurrent.BlockingQueue;

/** Frames on a socket, each after its length. One thread may read while another writes. */
final class FrameSocket implements Closeable {
    /** Ends `writeAll`. */
    static final byte[] NO_MORE = new byte[0];

    private static final int BUFFER_BYTES = 128 << 10;

    private final SocketChannel channel;
    private final ByteBuffer incoming = ByteBuffer.allocate(BUFFER_BYTES).flip();
    private final ByteBuffer outgoing = ByteBuffer.allocate(BUFFER_BYTES);

    FrameSocket(SocketChannel channel) {
        this.channel = channel;
    }

    byte[] read() throws IOException {
        while (incoming.remaining() < Integer.BYTES) fill();
        byte[] frame = new byte[incoming.getInt()];
        for (int at = 0; at < frame.length; ) {
            if (!incoming.hasRemaining()) fill();
            int length = Math.min(incoming.remaining(), frame.length - at);
            incoming.get(frame, at, length);
            at += length;
        }
        return frame;
    }

    /** Frames that are waiting together share a system call. */
    void writeAll(BlockingQueue<byte[]> frames) throws IOException, InterruptedException {
        for (byte[] frame; (frame = frames.take()) != NO_MORE; ) {
            if (outgoing.remaining() < Integer.BYTES) flush();
            outgoing.putInt(frame.length);
            for (int at = 0; at < frame.length; ) {
                if (!outgoing.hasRemaining()) flush();
                int length = Math.min(outgoing.remaining(), frame.length - at);
                outgoing.put(frame, at, length);
                at += length;
            }
            if (frames.isEmpty()) flush();
        }
    }

    @Override
    public void close() throws IOException {
        channel.close();
    }

    private void fill() throws IOException {
        if (channel.read(incoming.compact()) < 0) throw new EOFException();
        incoming.flip();
    }

    private void flush() throws IOException {
        for (outgoing.flip(); outgoing.hasRemaining(); ) channel.write(outgoing);
        outgoing.clear();
    }
}
