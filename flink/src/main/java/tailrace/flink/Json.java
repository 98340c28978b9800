package tailrace.flink;

import java.io.IOException;
import java.io.UncheckedIOException;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.core.StreamReadConstraints;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.JsonNode;
import org.apache.flink.shaded.jackson2.com.fasterxml.jackson.databind.ObjectMapper;

/** Flink's own copy of Jackson, so that the bridge brings no library. */
final class Json {
    static final ObjectMapper MAPPER = new ObjectMapper();

    static {
        var anyLength = StreamReadConstraints.builder().maxStringLength(Integer.MAX_VALUE);
        MAPPER.getFactory().setStreamReadConstraints(anyLength.build());
    }

    private Json() {}

    static JsonNode parse(String text) {
        try {
            return MAPPER.readTree(text);
        } catch (IOException error) {
            throw new UncheckedIOException(error);
        }
    }
}
