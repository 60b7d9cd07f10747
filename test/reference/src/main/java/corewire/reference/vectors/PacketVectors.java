package corewire.reference.vectors;

import java.lang.reflect.Field;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.Modifier;
import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import org.apache.activemq.artemis.api.core.ActiveMQBuffer;
import org.apache.activemq.artemis.api.core.ActiveMQBuffers;
import org.apache.activemq.artemis.api.core.ActiveMQException;
import org.apache.activemq.artemis.api.core.Pair;
import org.apache.activemq.artemis.core.message.impl.CoreMessage;
import org.apache.activemq.artemis.core.persistence.impl.nullpm.NullStorageManager;
import org.apache.activemq.artemis.core.protocol.ServerPacketDecoder;
import org.apache.activemq.artemis.core.protocol.core.CoreRemotingConnection;
import org.apache.activemq.artemis.core.protocol.core.Packet;
import org.apache.activemq.artemis.core.protocol.core.impl.PacketImpl;
import org.apache.activemq.artemis.core.protocol.core.impl.wireformat.ClusterConnectMessage;
import org.apache.activemq.artemis.core.protocol.core.impl.wireformat.CreateProducerMessage;
import org.apache.activemq.artemis.core.protocol.core.impl.wireformat.MessagePacket;
import org.apache.activemq.artemis.core.protocol.core.impl.wireformat.RemoveProducerMessage;
import org.apache.activemq.artemis.core.protocol.core.impl.wireformat.SessionSendLargeMessage;
import org.apache.activemq.artemis.core.protocol.core.impl.wireformat.SessionSendMessage;
import org.apache.activemq.artemis.core.protocol.core.impl.wireformat.SessionSendMessage_V2;
import org.apache.activemq.artemis.core.protocol.core.impl.wireformat.SessionSendMessage_V3;

/**
 * Every packet in every version. Artemis's decoder chooses the class, reflection fills its fields, and the
 * class encodes itself, so nothing here knows a layout.
 */
final class PacketVectors {
  private static final ServerPacketDecoder DECODER = new ServerPacketDecoder(new NullStorageManager());
  private static final int LEAST = -1;

  private final CoreRemotingConnection connection;

  private PacketVectors(int version) {
    InvocationHandler handler = (proxy, method, args) -> switch (method.getName()) {
      case "getChannelVersion" -> version;
      case "createTransportBuffer" -> ActiveMQBuffers.dynamicBuffer((int) args[0]);
      default -> InvocationHandler.invokeDefault(proxy, method, args);
    };
    Class<?>[] interfaces = {CoreRemotingConnection.class};
    connection = (CoreRemotingConnection) Proxy.newProxyInstance(getClass().getClassLoader(), interfaces, handler);
  }

  /** A vector that several versions share is listed once. */
  static List<Object> all() throws Exception {
    Map<Map<String, Object>, List<Integer>> versionsOf = new LinkedHashMap<>();
    for (Object code : new LinkedHashSet<>(Vectors.constantsOf(PacketImpl.class, byte.class).values())) {
      for (int version : Vectors.versions()) {
        for (Map<String, Object> vector : new PacketVectors(version).vectorsOf((byte) code)) {
          versionsOf.computeIfAbsent(vector, unused -> new ArrayList<>()).add(version);
        }
      }
    }
    List<Object> vectors = new ArrayList<>();
    versionsOf.forEach((vector, versions) -> {
      Map<String, Object> listed = new LinkedHashMap<>(vector);
      listed.put("versions", versions);
      vectors.add(listed);
    });
    return vectors;
  }

  /** Null for a packet that passes only between brokers, except for one that stands for them all. */
  private Packet create(byte code) {
    CoreMessage message = new CoreMessage();
    try {
      return switch (code) {
        case PacketImpl.SESS_SEND -> connection.isVersionBeforeAsyncResponseChange() ? new SessionSendMessage(message)
            : connection.isBeforeProducerMetricsChanged() ? new SessionSendMessage_V2(message) : new SessionSendMessage_V3(message);
        case PacketImpl.SESS_SEND_LARGE -> new SessionSendLargeMessage(message);
        case PacketImpl.CREATE_PRODUCER -> new CreateProducerMessage();
        case PacketImpl.REMOVE_PRODUCER -> new RemoveProducerMessage();
        case PacketImpl.CLUSTER_CONNECT -> new ClusterConnectMessage();
        case PacketImpl.FEDERATION_DOWNSTREAM_CONNECT -> null;
        default -> DECODER.decode(code, connection);
      };
    } catch (IllegalArgumentException unknownToClients) {
      return null;
    }
  }

  /**
   * The nth boolean takes the bits of n, one a round, so any two differ in some round and a swap shows. Two
   * rounds at least, for both forms of each sample; enums get one round for each constant.
   */
  private List<Map<String, Object>> vectorsOf(byte code) throws Exception {
    Packet packet = create(code);
    List<Map<String, Object>> vectors = new ArrayList<>();
    if (packet == null) return vectors;
    List<Field> fields = fieldsOf(packet);
    int rounds = Math.max(2, Long.SIZE - Long.numberOfLeadingZeros(fields.stream().filter(Samples::isBoolean).count()));
    for (Field field : fields) if (field.getType().isEnum()) rounds = Math.max(rounds, field.getType().getEnumConstants().length);
    for (int round = fields.isEmpty() ? rounds - 1 : LEAST; round < rounds; round++) {
      packet.setChannelID(round == 0 ? Long.MAX_VALUE - 1 : 11 + round);
      fill(packet, fields, Math.max(round, 0));
      if (round == LEAST) for (Field field : fields) setIfEncodable(packet, field, Samples.least(field));
      vectors.add(describe(packet, fields));
    }
    return vectors;
  }

  private static void fill(Packet packet, List<Field> fields, int round) throws Exception {
    int booleans = 0;
    for (int at = 0; at < fields.size(); at++) {
      Field field = fields.get(at);
      field.set(packet, Samples.isBoolean(field) ? (Object) ((++booleans >> round & 1) == 1) : Samples.of(field, at + round + 1));
    }
  }

  private void setIfEncodable(Packet packet, Field field, Object value) throws Exception {
    Object before = field.get(packet);
    field.set(packet, value);
    try {
      encode(packet);
    } catch (NullPointerException notNullable) {
      field.set(packet, before);
    }
  }

  private Map<String, Object> describe(Packet packet, List<Field> fields) throws Exception {
    String hex = encode(packet);
    byte[] frame = HexFormat.of().parseHex(hex);
    if (DECODER.decode(withoutLength(frame, frame.length), connection).getClass() != packet.getClass()) {
      throw new IllegalStateException("The broker would not read " + packet.getClass() + " in this version");
    }
    Map<String, Object> values = Json.object("channel", Json.of(packet.getChannelID()));
    for (Field field : fields) if (isOnWire(packet, field, hex)) describeField(field, field.get(packet), values);
    Map<String, Object> vector = Json.object("class", packet.getClass().getSimpleName(), "code", packet.getType(), "fields", values, "hex", hex);
    // These find their own fields by counting back from the frame's end, and read the message lazily.
    if (!(packet instanceof MessagePacket)) vector.put("earlyEnds", earlyEnds(frame));
    return vector;
  }

  private static void describeField(Field field, Object value, Map<String, Object> into) {
    if (value instanceof Pair<?, ?> pair) {
      into.putAll(Json.object("primary", Json.of(pair.getA()), "backup", Json.of(pair.getB())));
    } else if (value instanceof ActiveMQException exception) {
      into.putAll(Json.object("code", exception.getType().getCode(), "message", exception.getMessage()));
    } else if (value instanceof CoreMessage message) {
      Map<String, Object> json = Json.headers(message);
      if (message.getBodyBuffer().readable()) json.put("body", Samples.BODY);
      into.put(field.getName(), json);
    } else {
      into.put(field.getName(), value == null && field.getType().isEnum() ? "none" : Json.of(value));
    }
  }

  /** A field is on the wire if changing it changes the bytes. */
  private boolean isOnWire(Packet packet, Field field, String hex) throws Exception {
    Object value = field.get(packet);
    try {
      for (int seed : List.of(100, 101)) {
        field.set(packet, Samples.isBoolean(field) ? (Object) (seed == 100) : Samples.of(field, seed));
        if (!encode(packet).equals(hex)) return true;
      }
      return false;
    } finally {
      field.set(packet, value);
    }
  }

  /** The shorter sizes at which Artemis reads the frame to its end: where an older release stopped. */
  private List<Integer> earlyEnds(byte[] frame) {
    List<Integer> sizes = new ArrayList<>();
    for (int size = PacketImpl.PACKET_HEADERS_SIZE; size < frame.length; size++) {
      ActiveMQBuffer buffer = withoutLength(frame, size);
      try {
        DECODER.decode(buffer, connection);
        if (!buffer.readable()) sizes.add(size);
      } catch (RuntimeException endsInsideField) {
        continue;
      }
    }
    return sizes;
  }

  private static ActiveMQBuffer withoutLength(byte[] frame, int size) {
    ActiveMQBuffer buffer = ActiveMQBuffers.wrappedBuffer(Arrays.copyOf(frame, size));
    buffer.setIndex(Integer.BYTES, size);
    return buffer;
  }

  private String encode(Packet packet) {
    return Json.hex(packet.encode(connection).byteBuf());
  }

  private static List<Field> fieldsOf(Packet packet) {
    List<Field> fields = new ArrayList<>();
    for (Class<?> type = packet.getClass(); type != PacketImpl.class; type = type.getSuperclass()) {
      for (Field field : type.getDeclaredFields()) {
        if (Modifier.isStatic(field.getModifiers()) || Modifier.isTransient(field.getModifiers())) continue;
        field.setAccessible(true);
        fields.add(field);
      }
    }
    fields.sort(Comparator.comparing(Field::getName));
    return fields;
  }
}
