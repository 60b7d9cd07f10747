package corewire.reference.vectors;

import java.util.ArrayList;
import java.util.List;
import java.util.function.BiConsumer;
import org.apache.activemq.artemis.api.core.ActiveMQBuffer;
import org.apache.activemq.artemis.api.core.ActiveMQBuffers;
import org.apache.activemq.artemis.api.core.SimpleString;

/** Each kind of value as ActiveMQBuffer writes it. */
final class ValueVectors {
  private final List<Object> vectors = new ArrayList<>();

  static List<Object> all() {
    ValueVectors values = new ValueVectors();
    values.add("Boolean", ActiveMQBuffer::writeBoolean, true, false);
    values.add("Byte", ActiveMQBuffer::writeByte, Byte.MIN_VALUE, Byte.MAX_VALUE);
    values.add("Short", ActiveMQBuffer::writeShort, Short.MIN_VALUE, (short) 0x1234);
    values.add("Char", ActiveMQBuffer::writeChar, '\u20ac', '\ud800');
    values.add("Int", ActiveMQBuffer::writeInt, Integer.MIN_VALUE, 0x12345678);
    values.add("Long", ActiveMQBuffer::writeLong, Long.MIN_VALUE, Long.MAX_VALUE, -1L, (1L << 53) - 1, 1L << 53);
    values.add("Float", ActiveMQBuffer::writeFloat, 1.5f, -0f, Float.NaN, Float.NEGATIVE_INFINITY);
    values.add("Double", ActiveMQBuffer::writeDouble, 0.1, -0d, Double.NaN, Double.POSITIVE_INFINITY, Double.MIN_VALUE);
    values.add("NullableBoolean", ActiveMQBuffer::writeNullableBoolean, null, true, false);
    values.add("NullableInt", ActiveMQBuffer::writeNullableInt, null, -1);
    values.add("NullableLong", ActiveMQBuffer::writeNullableLong, null, Long.MIN_VALUE);

    String[] texts = {"", "\u20ac123", "a\0\u007f\u0080\u07ff\u0800\uffff", "\ud83d\ude00", "\udc00 lone \ud800"};
    values.add("UTF", ActiveMQBuffer::writeUTF, texts);
    values.add("SimpleString", (buffer, text) -> buffer.writeSimpleString(SimpleString.of(text)), texts);
    values.add("NullableSimpleString", (ActiveMQBuffer buffer, String text) -> buffer.writeNullableSimpleString(SimpleString.of(text)), null, "", "\u20ac");
    values.add("String", ActiveMQBuffer::writeString, texts);
    // Both sides of each length at which a String changes its encoding.
    values.add("String", ActiveMQBuffer::writeString, "x".repeat(8), "x".repeat(9), "x".repeat(4094), "x".repeat(4095));
    values.add("NullableString", ActiveMQBuffer::writeNullableString, null, "", "nine units");
    return values.vectors;
  }

  @SafeVarargs
  private <T> void add(String kind, BiConsumer<ActiveMQBuffer, T> write, T... samples) {
    for (T value : samples) {
      ActiveMQBuffer buffer = ActiveMQBuffers.dynamicBuffer(16);
      write.accept(buffer, value);
      vectors.add(Json.object("kind", kind, "value", Json.of(value), "hex", Json.hex(buffer.byteBuf())));
    }
  }
}
