package corewire.reference.vectors;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.ObjectOutputStream;
import java.lang.reflect.Constructor;
import java.lang.reflect.Proxy;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import org.apache.activemq.artemis.api.core.ActiveMQBuffer;
import org.apache.activemq.artemis.api.core.ActiveMQBuffers;
import org.apache.activemq.artemis.api.core.Message;
import org.apache.activemq.artemis.api.core.SimpleString;
import org.apache.activemq.artemis.api.core.client.ClientSession;
import org.apache.activemq.artemis.core.client.impl.ClientMessageImpl;
import org.apache.activemq.artemis.core.message.impl.CoreMessage;
import org.apache.activemq.artemis.jms.client.ActiveMQBytesMessage;
import org.apache.activemq.artemis.jms.client.ActiveMQMapMessage;
import org.apache.activemq.artemis.jms.client.ActiveMQMessage;
import org.apache.activemq.artemis.jms.client.ActiveMQObjectMessage;
import org.apache.activemq.artemis.jms.client.ActiveMQQueue;
import org.apache.activemq.artemis.jms.client.ActiveMQStreamMessage;
import org.apache.activemq.artemis.jms.client.ActiveMQTextMessage;
import org.apache.activemq.artemis.jms.client.ActiveMQTopic;
import org.apache.activemq.artemis.jms.client.ConnectionFactoryOptions;
import org.apache.activemq.artemis.protocol.amqp.broker.AMQPStandardMessage;
import org.apache.activemq.artemis.spi.core.protocol.EmbedMessageUtil;
import org.apache.activemq.artemis.utils.DeflaterReader;
import org.apache.activemq.artemis.utils.UUID;
import org.apache.activemq.artemis.utils.collections.TypedProperties;

/** A message of each body type, built as an application builds it. */
final class MessageVectors {
  private static final long TIMESTAMP = 1_700_000_000_123L;
  private static final String TEXT = "Gr\u00fc\u00dfe \ud83d\ude00 \0 \udc00";
  private static final Object NO_BODY = new Object();
  private static final List<Object> VALUES = Arrays.asList(
      null, true, false, Byte.MIN_VALUE, new byte[] {0, -1, 127}, new byte[0], Short.MIN_VALUE, Integer.MIN_VALUE,
      7L, (1L << 53) - 1, 1L << 53, -(1L << 53), Long.MIN_VALUE, Long.MAX_VALUE,
      0.1f, -0f, Float.NaN, Float.POSITIVE_INFINITY, Float.MAX_VALUE,
      0.1, 2d, -0d, Double.NaN, Double.NEGATIVE_INFINITY, Double.MAX_VALUE,
      "", "NaN", TEXT, '\u20ac', '\ud800');

  /** All that a JMS message needs of its session. */
  private static final ClientSession SESSION = (ClientSession) Proxy.newProxyInstance(
      ClientSession.class.getClassLoader(), new Class<?>[] {ClientSession.class},
      (proxy, method, args) -> new ClientMessageImpl((byte) args[0], true, 0, TIMESTAMP, (byte) 4, 1500, null));

  private final List<Object> vectors = new ArrayList<>();

  static List<Object> all() throws Exception {
    MessageVectors messages = new MessageVectors();
    messages.addBodies();
    messages.addHeaders();
    messages.addForeignUserId();
    messages.addCompressed();
    messages.addEmbedded();
    return messages.vectors;
  }

  static UUID userId() {
    return new UUID(UUID.TYPE_TIME_BASED, HexFormat.of().parseHex("f0e1d2c3b4a51687b8695a4b3c2d1e0f"));
  }

  /** Asking for the body's buffer is what makes it empty: see the vector of the untouched body. */
  static CoreMessage withEmptyBody(long id) {
    CoreMessage message = new CoreMessage(id, 64);
    message.getBodyBuffer();
    return message;
  }

  private void addBodies() throws Exception {
    add("untouched body", new CoreMessage(6, 64), Json.object("base64", Json.of(new byte[Integer.BYTES])));
    add("no body", jms(ActiveMQMessage.class), NO_BODY);
    add("text never set", jms(ActiveMQTextMessage.class), NO_BODY);
    for (String text : Arrays.asList(TEXT, "", null)) {
      ActiveMQTextMessage message = jms(ActiveMQTextMessage.class);
      message.setText(text);
      add(text == null ? "null text" : text.isEmpty() ? "empty text" : "text", message, text);
    }

    // The second has the layout of a text body.
    for (String hex : List.of("00ff107f80", "01000000026100")) {
      ActiveMQBytesMessage bytes = jms(ActiveMQBytesMessage.class);
      bytes.writeBytes(HexFormat.of().parseHex(hex));
      add("bytes " + hex, bytes, Json.object("base64", Json.of(HexFormat.of().parseHex(hex))));
    }

    ActiveMQMapMessage map = jms(ActiveMQMapMessage.class);
    ActiveMQStreamMessage stream = jms(ActiveMQStreamMessage.class);
    for (int at = 0; at < VALUES.size(); at++) {
      map.setObject("v" + at, VALUES.get(at));
      stream.writeObject(VALUES.get(at));
    }
    var entries = ActiveMQMapMessage.class.getDeclaredField("map");
    entries.setAccessible(true);
    add("map", map, Json.object("map", Json.properties((TypedProperties) entries.get(map))));
    add("empty map", jms(ActiveMQMapMessage.class), Json.object("map", List.of()));
    add("stream", stream, Json.object("stream", VALUES.stream().map(Json::typed).toList()));
    add("empty stream", jms(ActiveMQStreamMessage.class), NO_BODY);

    ActiveMQObjectMessage object = jms(ActiveMQObjectMessage.class);
    object.setObject("serialised");
    ByteArrayOutputStream serialised = new ByteArrayOutputStream();
    try (ObjectOutputStream out = new ObjectOutputStream(serialised)) {
      out.writeObject("serialised");
    }
    add("object", object, Json.object("object", Json.of(serialised.toByteArray())));
    add("null object", jms(ActiveMQObjectMessage.class), NO_BODY);
  }

  private void addHeaders() throws Exception {
    CoreMessage typed = withEmptyBody(Long.MAX_VALUE);
    for (int at = 0; at < VALUES.size(); at++) typed.putObjectProperty("v" + at, VALUES.get(at));
    add("every property type", typed, NO_BODY);

    CoreMessage named = withEmptyBody(1);
    for (String name : List.of("", "1", "0", "__proto__", "constructor", "a.b c", TEXT)) named.putStringProperty(name, name);
    add("awkward property names", named, NO_BODY);

    CoreMessage emptied = withEmptyBody(2);
    emptied.putIntProperty("gone", 1).removeProperty("gone");
    add("emptied properties", emptied, NO_BODY);

    for (boolean isQueue : List.of(true, false)) {
      ActiveMQMessage message = jms(ActiveMQMessage.class);
      message.setJMSCorrelationID("order-17");
      message.setJMSReplyTo(isQueue ? new ActiveMQQueue("replies") : new ActiveMQTopic("replies"));
      message.setStringProperty("JMSXGroupID", "eu");
      message.setJMSPriority(9);
      message.setJMSExpiration(TIMESTAMP + 60_000);
      message.getCoreMessage().setUserID(userId()).setAddress("orders").setDurable(isQueue).setScheduledDeliveryTime(TIMESTAMP + 5);
      add("JMS headers, reply to a " + (isQueue ? "queue" : "topic"), message, NO_BODY).put("jmsMessageId", message.getJMSMessageID());
    }
  }

  /** Java overwrites six bits of a user id as it reads one that another client wrote. */
  private void addForeignUserId() {
    String foreign = "ff".repeat(16);
    Map<String, Object> vector = add("foreign user id", withEmptyBody(7).setUserID(userId()), NO_BODY);
    String hex = ((String) vector.get("hex")).replace(HexFormat.of().formatHex(userId().asBytes()), foreign);
    ClientMessageImpl received = new ClientMessageImpl();
    received.receiveBuffer(Unpooled.wrappedBuffer(HexFormat.of().parseHex(hex)));
    Map<String, Object> json = Json.headers(received);
    json.put("userId", foreign);
    vector.putAll(Json.object("json", json, "hex", hex, "jmsMessageId", new ActiveMQMessage(received, SESSION).getJMSMessageID()));
  }

  /** As the producer sends a large message that deflates to less than the large-message size. */
  private void addCompressed() throws Exception {
    String text = "abc".repeat(50);
    ActiveMQTextMessage plain = jms(ActiveMQTextMessage.class);
    plain.setText(text);
    ActiveMQBuffer body = plain.getCoreMessage().getReadOnlyBodyBuffer();
    AtomicLong size = new AtomicLong();
    byte[] deflated;
    try (DeflaterReader reader = new DeflaterReader(new ByteArrayInputStream(ByteBufUtil.getBytes(body.byteBuf())), size)) {
      byte[] space = new byte[1024];
      deflated = Arrays.copyOf(space, reader.read(space, 0, space.length));
    }
    CoreMessage message = new CoreMessage(3, 64).setType(Message.TEXT_TYPE);
    message.putBooleanProperty(Message.HDR_LARGE_COMPRESSED, true).putLongProperty(Message.HDR_LARGE_BODY_SIZE, size.get());
    message.getBodyBuffer().writeBytes(deflated);
    add("compressed", message, Json.object("base64", Json.of(deflated))).put("inflated", text);
  }

  private void addEmbedded() {
    // One amqp-value section that holds "hi".
    AMQPStandardMessage amqp = new AMQPStandardMessage(0, HexFormat.of().parseHex("005377a1026869"), null);
    amqp.setMessageID(4);
    amqp.setAddress(SimpleString.of("orders"));
    ActiveMQBuffer stored = ActiveMQBuffers.dynamicBuffer(64);
    amqp.getPersister().encode(stored, amqp);
    Object body = Json.object("embedded", Json.of(ByteBufUtil.getBytes(stored.byteBuf())));
    add("embedded", (CoreMessage) EmbedMessageUtil.embedAsCoreMessage(amqp), body);

    CoreMessage large = new CoreMessage(5, 64).setType(Message.LARGE_EMBEDDED_TYPE);
    large.getBodyBuffer().writeBytes(new byte[] {0, 0x53, 0x77, 0x40});
    add("large embedded", large, Json.object("base64", "AFN3QA=="));
  }

  private Map<String, Object> add(String name, ActiveMQMessage message, Object body) throws Exception {
    message.doBeforeSend();
    return add(name, (CoreMessage) message.getCoreMessage(), body);
  }

  private Map<String, Object> add(String name, CoreMessage message, Object body) {
    ByteBuf bytes = Unpooled.buffer();
    message.sendBuffer(bytes, 0);
    Map<String, Object> json = Json.headers(message);
    if (body != NO_BODY) json.put("body", body);
    Map<String, Object> vector = Json.object("name", name, "json", json, "hex", Json.hex(bytes));
    vectors.add(vector);
    return vector;
  }

  /** Calls the constructor that a JMS session calls. */
  private static <T extends ActiveMQMessage> T jms(Class<T> type) throws Exception {
    boolean hasOptions = type == ActiveMQObjectMessage.class;
    Constructor<T> constructor = hasOptions
        ? type.getDeclaredConstructor(ClientSession.class, ConnectionFactoryOptions.class)
        : type.getDeclaredConstructor(ClientSession.class);
    constructor.setAccessible(true);
    return hasOptions ? constructor.newInstance(SESSION, null) : constructor.newInstance(SESSION);
  }
}
