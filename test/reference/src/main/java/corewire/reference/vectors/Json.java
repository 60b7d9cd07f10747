package corewire.reference.vectors;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import java.util.ArrayList;
import java.util.Base64;
import java.util.Collection;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.regex.Pattern;
import javax.transaction.xa.Xid;
import org.apache.activemq.artemis.api.core.SimpleString;
import org.apache.activemq.artemis.api.core.TransportConfiguration;
import org.apache.activemq.artemis.core.message.impl.CoreMessage;
import org.apache.activemq.artemis.utils.UUID;
import org.apache.activemq.artemis.utils.collections.TypedProperties;

/** Describes Java's objects, through their getters, in the JSON form that docs/codec.md specifies. */
final class Json {
  private static final long MAX_SAFE_INTEGER = (1L << 53) - 1;
  private static final Map<Class<?>, String> TYPE_NAMES = Map.ofEntries(
      Map.entry(Boolean.class, "boolean"), Map.entry(Byte.class, "byte"), Map.entry(byte[].class, "bytes"),
      Map.entry(Short.class, "short"), Map.entry(Integer.class, "int"), Map.entry(Long.class, "long"),
      Map.entry(Float.class, "float"), Map.entry(Double.class, "double"), Map.entry(Character.class, "char"),
      Map.entry(String.class, "string"), Map.entry(SimpleString.class, "string"));

  static Map<String, Object> object(Object... namesAndValues) {
    Map<String, Object> object = new LinkedHashMap<>();
    for (int at = 0; at < namesAndValues.length; at += 2) object.put((String) namesAndValues[at], namesAndValues[at + 1]);
    return object;
  }

  static String hex(ByteBuf bytes) {
    return ByteBufUtil.hexDump(bytes, 0, bytes.writerIndex());
  }

  static Object of(Object value) {
    if (value instanceof Long number) return number < -MAX_SAFE_INTEGER || number > MAX_SAFE_INTEGER ? number.toString() : number;
    if (value instanceof Float || value instanceof Double) {
      Double number = ((Number) value).doubleValue();
      if (number.equals(-0.0)) return "-0";
      return Double.isFinite(number) ? value : value.toString();
    }
    if (value instanceof SimpleString || value instanceof Character) return value.toString();
    if (value instanceof byte[] bytes) return Base64.getEncoder().encodeToString(bytes);
    if (value instanceof Enum<?> constant) return camelCase(constant.name());
    if (value instanceof Collection<?> items) return items.stream().map(Json::of).toList();
    if (value instanceof Xid xid) {
      return object("formatId", xid.getFormatId(), "branchQualifier", of(xid.getBranchQualifier()),
          "globalTransactionId", of(xid.getGlobalTransactionId()));
    }
    if (value instanceof TransportConfiguration connector) {
      List<Object> params = new ArrayList<>();
      connector.getParams().forEach((key, param) -> params.add(object("key", key, "value", typed(param))));
      return object("name", connector.getName(), "factoryClassName", connector.getFactoryClassName(), "params", params);
    }
    return value;
  }

  static Map<String, Object> typed(Object value) {
    return object("type", value == null ? "null" : TYPE_NAMES.get(value.getClass()), "value", of(value));
  }

  /** In the order of the map behind them, which is the order on the wire. */
  static List<Object> properties(TypedProperties properties) {
    List<Object> list = new ArrayList<>();
    properties.forEach((name, value) -> {
      Map<String, Object> property = object("name", name.toString());
      property.putAll(typed(value));
      list.add(property);
    });
    return list;
  }

  /** Everything but the body, which only its writer can describe. */
  static Map<String, Object> headers(CoreMessage message) {
    List<String> types = List.of("default", "", "object", "text", "bytes", "map", "stream", "embedded", "largeEmbedded");
    UUID userId = (UUID) message.getUserID();
    TypedProperties properties = message.getProperties();
    Map<String, Object> json = object(
        "id", of(message.getMessageID()),
        "address", message.getAddress(),
        "userId", userId == null ? null : HexFormat.of().formatHex(userId.asBytes()),
        "type", types.get(message.getType()),
        "durable", message.isDurable(),
        "expiration", of(message.getExpiration()),
        "timestamp", of(message.getTimestamp()),
        "priority", message.getPriority(),
        "properties", properties(properties));
    if (properties.size() == 0 && properties.getEncodeSize() > 1) json.put("presentWhenEmpty", true);
    return json;
  }

  private static String camelCase(String constant) {
    return Pattern.compile("_(.)").matcher(constant.toLowerCase(Locale.ROOT))
        .replaceAll(match -> match.group(1).toUpperCase(Locale.ROOT));
  }
}
