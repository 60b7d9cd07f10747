package corewire.reference;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.CompositeByteBuf;
import io.netty.buffer.Unpooled;
import io.netty.util.ByteProcessor;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintWriter;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.nio.ReadOnlyBufferException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import java.util.zip.CRC32;
import org.apache.activemq.artemis.api.core.ActiveMQBuffer;
import org.apache.activemq.artemis.api.core.SimpleString;
import org.apache.activemq.artemis.core.buffers.impl.ChannelBufferWrapper;

/**
 * Makes the calls on standard input, one a line, on Netty's and Artemis's own classes, and prints the outcome
 * of each. The line format is described in test/codec/buffer/calls.ts.
 */
public final class BufferOracle {
  private static final HexFormat HEX = HexFormat.of();
  private static final Object MISMATCH = new Object();

  private final List<Object> buffers = new ArrayList<>();
  private final Map<Class<?>, Method[]> methods = new HashMap<>();

  public static void main(String[] args) throws Exception {
    var oracle = new BufferOracle();
    var in = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.US_ASCII));
    try (var out = new PrintWriter(System.out)) {
      for (String line; (line = in.readLine()) != null; ) {
        String[] words = line.split(" ");
        String outcome = words[0].equals("new") ? oracle.start(words) : oracle.call(words);
        out.print(outcome + " | " + oracle.state() + "\n");
      }
    }
  }

  /** `new FLAVOUR SHAPE CAPACITY MAX_CAPACITY` */
  private String start(String[] words) {
    int capacity = Integer.parseInt(words[3]);
    ByteBuf buffer = words[2].equals("composite")
        ? composite(capacity)
        : Unpooled.buffer(capacity, Integer.parseInt(words[4]));
    buffers.clear();
    buffers.add(words[1].equals("artemis") ? new ChannelBufferWrapper(buffer) : buffer);
    return "ok";
  }

  private static ByteBuf composite(int components) {
    CompositeByteBuf composite = Unpooled.compositeBuffer(Integer.MAX_VALUE);
    for (int size = 1; size <= components; size++) {
      composite.addComponent(true, Unpooled.wrappedBuffer(new byte[size]));
    }
    return composite;
  }

  /** `TARGET METHOD ARGUMENT...` */
  private String call(String[] words) throws IllegalAccessException {
    Object target = convert(words[0], words[0].startsWith("t:") ? SimpleString.class : Object.class);
    Class<?> type = target instanceof ByteBuf ? ByteBuf.class
        : target instanceof ActiveMQBuffer ? ActiveMQBuffer.class : SimpleString.class;
    for (Method method : methods.computeIfAbsent(type, Class::getMethods)) {
      if (!method.getName().equals(words[1]) || method.getParameterCount() != words.length - 2) continue;
      Object[] arguments = new Object[words.length - 2];
      Arrays.setAll(arguments, i -> convert(words[i + 2], method.getParameterTypes()[i]));
      if (!Arrays.asList(arguments).contains(MISMATCH)) return invoke(target, method, arguments);
    }
    throw new IllegalArgumentException("No such method: " + String.join(" ", words));
  }

  private String invoke(Object target, Method method, Object[] arguments) throws IllegalAccessException {
    List<Snapshot> before = snapshots();
    try {
      Object result = method.invoke(target, arguments);
      if (target instanceof ByteBuf && method.getName().equals("compareTo")) result = Integer.signum((int) result);
      boolean makesBuffer = method.getName().matches("slice|readSlice|duplicate|copy|asReadOnly");
      if (makesBuffer) buffers.add(result);
      boolean isSilent = makesBuffer || method.getReturnType() == void.class || result instanceof ByteBuf
          || method.getName().equals("skipBytes");
      var outcome = new StringBuilder(isSilent ? "ok" : show(result));
      for (Object argument : arguments) if (argument instanceof byte[]) outcome.append(' ').append(show(argument));
      return outcome.toString();
    } catch (InvocationTargetException failure) {
      // Java may fail halfway. corewire promises to change nothing, so that is the state to compare with.
      before.forEach(Snapshot::restore);
      return codeOf(failure.getCause());
    }
  }

  private static String codeOf(Throwable failure) {
    if (failure instanceof ReadOnlyBufferException) return "READ_ONLY";
    if (failure instanceof UnsupportedOperationException) return "UNSUPPORTED_OPERATION";
    if (String.valueOf(failure.getMessage()).contains("too long")) return "VALUE_OUT_OF_RANGE";
    boolean isBounds = failure instanceof IndexOutOfBoundsException || failure instanceof IllegalArgumentException;
    return isBounds ? "OUT_OF_BOUNDS" : failure.toString();
  }

  private Object convert(String word, Class<?> type) {
    String value = word.substring(2);
    Object converted = switch (word.charAt(0)) {
      case 'n' -> null;
      case 'i' -> integer(Integer.parseInt(value), type);
      case 'l' -> Long.valueOf(value);
      case 'z' -> Boolean.valueOf(value);
      case 'd' -> fraction(Double.longBitsToDouble(Long.parseUnsignedLong(value, 16)), type);
      case 'x' -> HEX.parseHex(value);
      case 't' -> text(SimpleString.of(HEX.parseHex(value)), type);
      case 'c' -> Charset.forName(value);
      case 'p' -> (ByteProcessor) seen -> seen != Byte.parseByte(value);
      case 'b' -> buffers.get(Integer.parseInt(value));
      default -> throw new IllegalArgumentException(word);
    };
    if (converted == null) return null;
    boolean isScalar = converted instanceof Number || converted instanceof Boolean || converted instanceof Character;
    return (type.isPrimitive() ? isScalar : type.isInstance(converted)) ? converted : MISMATCH;
  }

  private static Object integer(int value, Class<?> type) {
    if (type == byte.class) return (byte) value;
    if (type == short.class) return (short) value;
    return value;
  }

  private static Object fraction(double value, Class<?> type) {
    if (type == float.class) return (float) value;
    return value;
  }

  private static Object text(SimpleString value, Class<?> type) {
    if (type.isPrimitive()) return value.length() == 1 ? (Object) value.charAt(0) : MISMATCH;
    return type == SimpleString.class || type == Object.class ? value : value.toString();
  }

  private static String show(Object value) {
    if (value instanceof Float || value instanceof Double) {
      return "d:" + HEX.toHexDigits(Double.doubleToLongBits(((Number) value).doubleValue()));
    }
    if (value instanceof byte[] bytes) return "x:" + HEX.formatHex(bytes);
    if (value instanceof SimpleString text) return "t:" + HEX.formatHex(text.getData());
    if (value instanceof CharSequence || value instanceof Character) return show(SimpleString.of(value.toString()));
    if (value instanceof Object[] parts) {
      return Arrays.stream(parts).map(BufferOracle::show).collect(Collectors.joining(","));
    }
    return String.valueOf(value);
  }

  private String state() {
    return snapshots().stream().map(Snapshot::toString).collect(Collectors.joining(" "));
  }

  private List<Snapshot> snapshots() {
    return buffers.stream()
        .map(buffer -> Snapshot.of(buffer instanceof ActiveMQBuffer wrapper ? wrapper.byteBuf() : (ByteBuf) buffer))
        .toList();
  }

  private record Snapshot(ByteBuf buffer, int readerIndex, int writerIndex, byte[] content) {
    static Snapshot of(ByteBuf buffer) {
      byte[] content = new byte[buffer.capacity()];
      buffer.getBytes(0, content);
      return new Snapshot(buffer, buffer.readerIndex(), buffer.writerIndex(), content);
    }

    void restore() {
      if (!buffer.isReadOnly()) {
        if (buffer.capacity() != content.length) buffer.capacity(content.length);
        buffer.setBytes(0, content);
      }
      buffer.setIndex(readerIndex, writerIndex);
    }

    @Override
    public String toString() {
      var checksum = new CRC32();
      checksum.update(content);
      return readerIndex + "/" + writerIndex + "/" + content.length + "/" + checksum.getValue();
    }
  }
}
