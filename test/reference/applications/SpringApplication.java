import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import jakarta.jms.BytesMessage;
import jakarta.jms.ConnectionFactory;
import jakarta.jms.Destination;
import jakarta.jms.JMSException;
import jakarta.jms.MapMessage;
import jakarta.jms.Message;
import jakarta.jms.MessageEOFException;
import jakarta.jms.Queue;
import jakarta.jms.Session;
import jakarta.jms.StreamMessage;
import jakarta.jms.Topic;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Base64;
import java.util.Collections;
import java.util.Enumeration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicReference;
import org.springframework.jms.connection.SingleConnectionFactory;
import org.springframework.jms.core.JmsTemplate;
import org.springframework.jms.listener.DefaultMessageListenerContainer;
import org.springframework.jms.listener.adapter.MessageListenerAdapter;
import org.springframework.jms.support.converter.MappingJackson2MessageConverter;
import org.springframework.jms.support.converter.MessageType;

/**
 * Spring JMS over the Core, Qpid or OpenWire client, driven by JSON lines. A request is {id, operation, client,
 * ...}; the answer is {id, result} or {id, error}, perhaps after {id, ready} once a listener has its consumer.
 */
public final class SpringApplication {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final long WAIT_MS = 60_000;

  public record Order(long number, String city) {}

  private final JsonNode request;
  private final SingleConnectionFactory factory;
  private final JmsTemplate template;
  private final String destination;

  private SpringApplication(JsonNode request) {
    this.request = request;
    factory = new SingleConnectionFactory(clientFactory());
    factory.setClientId(text("clientId"));
    destination = request.has("topic") ? text("topic") : text("queue");
    template = new JmsTemplate(factory);
    template.setPubSubDomain(request.has("topic"));
    template.setReceiveTimeout(WAIT_MS);
    template.setMessageConverter(jackson());
  }

  public static void main(String[] args) throws Exception {
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      JsonNode request = JSON.readTree(line);
      new Thread(() -> answer(request)).start();
    }
    Runtime.getRuntime().halt(0);
  }

  private static void answer(JsonNode request) {
    try {
      SpringApplication application = new SpringApplication(request);
      Object result;
      try {
        result = application.perform();
      } finally {
        application.factory.destroy();
      }
      emit(request, "result", result);
    } catch (Throwable failure) {
      emit(request, "error", failure + ", caused by " + failure.getCause());
    }
  }

  private static void emit(JsonNode request, String key, Object value) {
    System.out.println(JSON.createObjectNode().put("id", request.get("id").asLong()).putPOJO(key, value));
  }

  private Object perform() throws Exception {
    return switch (text("operation")) {
      case "send" -> send();
      case "receive" -> describe(template.receiveSelected(destination, text("selector")));
      case "ask" -> ask();
      case "listen" -> listen();
      case "sendOrder" -> {
        template.convertAndSend(destination, JSON.treeToValue(request.get("order"), Order.class));
        yield null;
      }
      case "receiveOrder" -> (Order) template.receiveAndConvert(destination);
      default -> throw new IllegalArgumentException("Unknown operation " + text("operation"));
    };
  }

  private ConnectionFactory clientFactory() {
    String address = "127.0.0.1:" + text("port");
    String user = text("user");
    String password = text("password");
    return switch (text("client")) {
      case "core" ->
          new org.apache.activemq.artemis.jms.client.ActiveMQConnectionFactory("tcp://" + address, user, password);
      case "qpid" -> new org.apache.qpid.jms.JmsConnectionFactory(user, password, "amqp://" + address);
      case "openwire" ->
          new org.apache.activemq.ActiveMQConnectionFactory(
              user, password, "tcp://" + address + "?jms.trustAllPackages=true");
      default -> throw new IllegalArgumentException("Unknown client " + text("client"));
    };
  }

  @SuppressWarnings("removal")
  private static MappingJackson2MessageConverter jackson() {
    MappingJackson2MessageConverter converter = new MappingJackson2MessageConverter();
    converter.setTargetType(MessageType.TEXT);
    converter.setTypeIdPropertyName("_type");
    converter.setTypeIdMappings(Map.of("order", Order.class));
    return converter;
  }

  private String send() throws JMSException {
    AtomicReference<Message> sent = new AtomicReference<>();
    template.send(destination, session -> create(session, sent));
    return sent.get().getJMSMessageID();
  }

  /** The template makes a temporary queue for the reply. */
  private Map<String, Object> ask() throws JMSException {
    AtomicReference<Message> sent = new AtomicReference<>();
    Map<String, Object> reply = describe(template.sendAndReceive(destination, session -> create(session, sent)));
    return Map.of("messageId", sent.get().getJMSMessageID(), "reply", reply);
  }

  /** Takes one message in a listener container, whose adapter sends the reply if there is one. */
  private Map<String, Object> listen() throws Exception {
    CompletableFuture<Map<String, Object>> handled = new CompletableFuture<>();
    Listener listener = new Listener(text("reply"));
    MessageListenerAdapter adapter = new MessageListenerAdapter(listener) {
      @Override
      public void onMessage(Message message, Session session) throws JMSException {
        try {
          super.onMessage(message, session);
          handled.complete(describe(message));
        } catch (JMSException | RuntimeException failure) {
          handled.completeExceptionally(failure);
        }
      }
    };
    DefaultMessageListenerContainer container = new DefaultMessageListenerContainer();
    container.setConnectionFactory(factory);
    container.setDestinationName(destination);
    container.setPubSubDomain(request.has("topic"));
    container.setMessageListener(adapter);
    container.setReceiveTimeout(100);
    if (request.has("subscription")) {
      container.setSubscriptionName(text("subscription"));
      container.setSubscriptionDurable(true);
      container.setSubscriptionShared(request.path("shared").asBoolean());
    }
    container.afterPropertiesSet();
    container.start();
    try {
      for (long waited = 0; !container.isRegisteredWithDestination() && !handled.isDone(); waited += 10) {
        if (waited > WAIT_MS) throw new IllegalStateException("The listener got no consumer");
        Thread.sleep(10);
      }
      emit(request, "ready", true);
      return handled.get(WAIT_MS, TimeUnit.MILLISECONDS);
    } finally {
      container.shutdown();
    }
  }

  public record Listener(String reply) {
    public String handleMessage(Object body) {
      return reply;
    }
  }

  private Message create(Session session, AtomicReference<Message> created) throws JMSException {
    Message message = withBody(session, request.get("body"));
    message.setJMSCorrelationID(text("correlationId"));
    if (request.has("replyTo")) message.setJMSReplyTo(session.createQueue(text("replyTo")));
    for (Map.Entry<String, JsonNode> property : request.path("properties").properties()) {
      message.setObjectProperty(property.getKey(), JSON.convertValue(property.getValue(), Object.class));
    }
    created.set(message);
    return message;
  }

  private Message withBody(Session session, JsonNode body) throws JMSException {
    switch (request.path("type").asText("text")) {
      case "bytes":
        BytesMessage bytes = session.createBytesMessage();
        bytes.writeBytes(Base64.getDecoder().decode(body.asText()));
        return bytes;
      case "map":
        MapMessage map = session.createMapMessage();
        for (Map.Entry<String, JsonNode> entry : body.properties()) {
          map.setObject(entry.getKey(), JSON.convertValue(entry.getValue(), Object.class));
        }
        return map;
      case "stream":
        StreamMessage stream = session.createStreamMessage();
        for (JsonNode item : body) stream.writeObject(JSON.convertValue(item, Object.class));
        return stream;
      case "object":
        return session.createObjectMessage(body.asText());
      default:
        return session.createTextMessage(body.asText(null));
    }
  }

  private static Object bodyOf(Message message) throws JMSException {
    if (!(message instanceof StreamMessage stream)) return message.getBody(Object.class);
    List<Object> items = new ArrayList<>();
    try {
      while (true) items.add(stream.readObject());
    } catch (MessageEOFException end) {
      return items;
    }
  }

  private static Map<String, Object> describe(Message message) throws JMSException {
    if (message == null) throw new IllegalStateException("No message came");
    Map<String, Object> properties = new LinkedHashMap<>();
    for (Object name : Collections.list((Enumeration<?>) message.getPropertyNames())) {
      properties.put((String) name, message.getObjectProperty((String) name));
    }
    Map<String, Object> seen = new LinkedHashMap<>();
    seen.put("body", bodyOf(message));
    seen.put("messageId", message.getJMSMessageID());
    seen.put("correlationId", message.getJMSCorrelationID());
    seen.put("replyTo", nameOf(message.getJMSReplyTo()));
    seen.put("priority", message.getJMSPriority());
    seen.put("properties", properties);
    return seen;
  }

  private static String nameOf(Destination destination) throws JMSException {
    if (destination instanceof Queue queue) return queue.getQueueName();
    return destination instanceof Topic topic ? "topic://" + topic.getTopicName() : null;
  }

  private String text(String name) {
    return request.path(name).asText(null);
  }
}
