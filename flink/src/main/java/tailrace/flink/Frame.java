package tailrace.flink;

import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;

/**
 * What passes between a subtask and its Node process: a type byte, two 16-bit numbers and a payload, all big-endian.
 * ts/hosts/flink/cluster/bridge.ts says what each type means.
 */
final class Frame {
    static final byte RECORDS = 0;
    static final byte TAKEN = 1;
    static final byte SHARED_PART = 2;
    static final byte COPIED_PART = 3;
    static final byte GROUP_PART = 4;
    static final byte RESTORED = 5;
    static final byte SNAPSHOT = 6;
    static final byte COMMIT = 7;
    static final byte RELAY = 8;
    static final byte METRICS = 9;
    static final byte END = 10;
    static final byte CLOSE = 11;
    static final byte FAILED = 12;

    private static final int HEADER_BYTES = 5;

    private Frame() {}

    static byte[] of(byte type, long number) {
        return start(type, 0, 0, Long.BYTES).putLong(number).array();
    }

    static byte[] of(byte type, int first, int second, String text) {
        byte[] payload = text.getBytes(StandardCharsets.UTF_8);
        return start(type, first, second, payload.length).put(payload).array();
    }

    static byte type(byte[] frame) {
        return frame[0];
    }

    static int first(byte[] frame) {
        return ByteBuffer.wrap(frame).getChar(1);
    }

    static int second(byte[] frame) {
        return ByteBuffer.wrap(frame).getChar(3);
    }

    static long number(byte[] frame) {
        return ByteBuffer.wrap(frame).getLong(HEADER_BYTES);
    }

    static String text(byte[] frame) {
        return new String(frame, HEADER_BYTES, frame.length - HEADER_BYTES, StandardCharsets.UTF_8);
    }

    private static ByteBuffer start(byte type, int first, int second, int payload) {
        return ByteBuffer.allocate(HEADER_BYTES + payload)
                .put(type)
                .putChar((char) first)
                .putChar((char) second);
    }
}
