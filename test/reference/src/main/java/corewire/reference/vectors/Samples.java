package corewire.reference.vectors;

import java.lang.reflect.Field;
import java.util.EnumSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import javax.transaction.xa.Xid;
import org.apache.activemq.artemis.api.core.ActiveMQException;
import org.apache.activemq.artemis.api.core.ActiveMQExceptionType;
import org.apache.activemq.artemis.api.core.ICoreMessage;
import org.apache.activemq.artemis.api.core.Message;
import org.apache.activemq.artemis.api.core.Pair;
import org.apache.activemq.artemis.api.core.RoutingType;
import org.apache.activemq.artemis.api.core.SimpleString;
import org.apache.activemq.artemis.api.core.TransportConfiguration;
import org.apache.activemq.artemis.core.message.impl.CoreMessage;
import org.apache.activemq.artemis.core.transaction.impl.XidImpl;

/** Values for the fields of Artemis's packet classes. Different seeds give different values. */
final class Samples {
  static final String BODY = "hello";

  static boolean isBoolean(Field field) {
    return field.getType() == boolean.class || field.getType() == Boolean.class;
  }

  static Object of(Field field, int seed) {
    Class<?> type = field.getType();
    String text = field.getName() + seed;
    if (type == int.class || type == Integer.class) return seed % 2 == 0 ? 0x01020300 + seed : -seed;
    if (type == long.class || type == Long.class) return seed % 2 == 0 ? 0x7102030405060700L + seed : -0x0102030400L - seed;
    if (type == String.class) return seed % 2 == 0 ? text + "\u20ac" : "s" + seed;
    if (type == SimpleString.class) return SimpleString.of(text);
    if (type == byte[].class) return new byte[] {-1, 0, (byte) seed};
    if (type.isEnum()) return type.getEnumConstants()[seed % type.getEnumConstants().length];
    if (type == EnumSet.class) return seed % 2 == 0 ? EnumSet.allOf(RoutingType.class) : EnumSet.of(RoutingType.ANYCAST);
    if (type == Xid.class) return xid(seed);
    if (type == List.class) {
      return field.getName().equals("xids") ? List.of(xid(seed), xid(-seed)) : List.of(SimpleString.of(text), SimpleString.of(""));
    }
    if (type == TransportConfiguration.class) return connector("target" + seed);
    if (type == Pair.class) return new Pair<>(connector("primary" + seed), connector("backup" + seed));
    if (type == ActiveMQException.class) return new ActiveMQException(ActiveMQExceptionType.ADDRESS_FULL, text);
    if (type == ICoreMessage.class || type == Message.class) return message(seed, type == ICoreMessage.class);
    throw new IllegalArgumentException("No sample for " + field);
  }

  /** The least that the field can hold. A null may be refused by the encoder. */
  static Object least(Field field) {
    Class<?> type = field.getType();
    if (type == boolean.class) return false;
    if (type == int.class) return 0;
    if (type == long.class) return 0L;
    if (type == byte[].class) return new byte[0];
    if (type == List.class) return List.of();
    if (type == EnumSet.class) return EnumSet.noneOf(RoutingType.class);
    if (type == Pair.class) return new Pair<>(null, null);
    if (type == ActiveMQException.class) return new ActiveMQException(ActiveMQExceptionType.INTERNAL_ERROR, (String) null);
    if (type == ICoreMessage.class || type == Message.class) return MessageVectors.withEmptyBody(0);
    return null;
  }

  private static Xid xid(int seed) {
    return new XidImpl(new byte[] {1, (byte) seed}, 1000 + seed, new byte[] {2, -2, (byte) seed});
  }

  private static TransportConfiguration connector(String name) {
    Map<String, Object> params = new LinkedHashMap<>();
    params.put("host", name + ".example");
    params.put("port", 61616);
    params.put("sslEnabled", true);
    params.put("timeout", Long.MAX_VALUE);
    return new TransportConfiguration("example.Factory", params, name);
  }

  private static CoreMessage message(int seed, boolean hasBody) {
    CoreMessage message = new CoreMessage(500 + seed, 64).setType(Message.TEXT_TYPE);
    message.setAddress("orders").setUserID(MessageVectors.userId()).setDurable(true);
    message.setExpiration(600 + seed).setTimestamp(700 + seed).setPriority((byte) 7).putBooleanProperty("paid", true);
    if (hasBody) message.getBodyBuffer().writeNullableSimpleString(SimpleString.of(BODY));
    return message;
  }
}
