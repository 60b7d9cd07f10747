package corewire.reference.peer;

import com.google.gson.GsonBuilder;
import com.google.gson.JsonParser;
import com.google.gson.ToNumberPolicy;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.TreeMap;
import org.apache.activemq.artemis.api.config.ActiveMQDefaultConfiguration;
import org.apache.activemq.artemis.api.core.QueueConfiguration;
import org.apache.activemq.artemis.api.core.RoutingType;
import org.apache.activemq.artemis.api.core.SimpleString;
import org.apache.activemq.artemis.api.core.client.ActiveMQClient;
import org.apache.activemq.artemis.api.core.client.ClientConsumer;
import org.apache.activemq.artemis.api.core.client.ClientMessage;
import org.apache.activemq.artemis.api.core.client.ClientProducer;
import org.apache.activemq.artemis.api.core.client.ClientRequestor;
import org.apache.activemq.artemis.api.core.client.ClientSession;
import org.apache.activemq.artemis.api.core.client.ServerLocator;
import org.apache.activemq.artemis.api.core.management.ManagementHelper;

/** One request's work through the Core API. */
final class CoreCalls implements AutoCloseable {
  private static final long MANAGEMENT_TIMEOUT_MILLIS = 60_000;

  private final Fields request;
  private final ServerLocator locator;
  private final ClientSession session;

  CoreCalls(Fields request) throws Exception {
    this.request = request;
    locator = ActiveMQClient.createServerLocator(request.text("url"));
    boolean commitSends = !request.flag("transacted", false);
    try {
      session =
          locator
              .createSessionFactory()
              .createSession(request.text("user"), request.text("password"), false, commitSends, true, false, 0);
    } catch (Exception refused) {
      locator.close();
      throw refused;
    }
  }

  Object send() throws Exception {
    ClientProducer producer = session.createProducer(request.text("address"));
    RoutingType routing = request.has("routingType") ? RoutingType.valueOf(request.text("routingType")) : null;
    for (Fields message : request.objects("messages")) {
      producer.send(CoreMessages.create(session, message).setRoutingType(routing));
    }
    if (!session.isAutoCommitSends()) {
      session.commit();
    }
    return null;
  }

  List<Object> receive(Runnable ready) throws Exception {
    boolean browse = request.flag("browse", false);
    long timeout = request.number("timeoutMs", 0);
    ClientConsumer consumer = session.createConsumer(request.text("queue"), request.text("filter"), browse);
    session.start();
    ready.run();
    List<Object> received = new ArrayList<>();
    while (received.size() < request.number("count", 1)) {
      ClientMessage message = timeout == 0 ? consumer.receiveImmediate() : consumer.receive(timeout);
      if (message == null) {
        break;
      }
      received.add(CoreMessages.describe(message));
      if (!browse) {
        message.acknowledge();
      }
    }
    return received;
  }

  /** The settings are keyed as in QueueConfiguration's own JSON form. */
  Object createQueue() throws Exception {
    QueueConfiguration queue = QueueConfiguration.of(request.text("queue")).setRoutingType(RoutingType.ANYCAST);
    request.object("settings").json().asMap().forEach((key, value) -> queue.set(key, value.getAsString()));
    session.createQueue(queue);
    return null;
  }

  Object deleteQueue() throws Exception {
    session.deleteQueue(request.text("queue"));
    return null;
  }

  Map<String, Object> queryQueue() throws Exception {
    return getters(ClientSession.QueueQuery.class, session.queueQuery(SimpleString.of(request.text("queue"))));
  }

  Map<String, Object> queryAddress() throws Exception {
    return getters(ClientSession.AddressQuery.class, session.addressQuery(SimpleString.of(request.text("address"))));
  }

  Object manage() throws Exception {
    ClientMessage question = session.createMessage(false);
    String resource = request.text("resource");
    if (request.has("attribute")) {
      ManagementHelper.putAttribute(question, resource, request.text("attribute"));
    } else {
      var gson = new GsonBuilder().setObjectToNumberStrategy(ToNumberPolicy.LONG_OR_DOUBLE).create();
      Object[] params = gson.fromJson(request.get("params"), Object[].class);
      ManagementHelper.putOperationInvocation(question, resource, request.text("method"), params);
    }
    session.start();
    ClientMessage reply =
        new ClientRequestor(session, ActiveMQDefaultConfiguration.getDefaultManagementAddress())
            .request(question, MANAGEMENT_TIMEOUT_MILLIS);
    if (reply == null) {
      throw new IllegalStateException("The broker did not answer the management request");
    }
    SimpleString results = reply.getBodyBuffer().readNullableSimpleString();
    if (!ManagementHelper.hasOperationSucceeded(reply)) {
      throw new IllegalStateException("The management request failed: " + results);
    }
    return results == null ? null : JsonParser.parseString(results.toString()).getAsJsonArray().get(0);
  }

  private static <T> Map<String, Object> getters(Class<T> type, T query) throws ReflectiveOperationException {
    Map<String, Object> values = new TreeMap<>();
    for (Method getter : type.getMethods()) {
      String name = getter.getName().replaceFirst("^(get|is)", "");
      values.put(name.substring(0, 1).toLowerCase(Locale.ROOT) + name.substring(1), plain(getter.invoke(query)));
    }
    return values;
  }

  private static Object plain(Object value) {
    if (value instanceof List<?> names) {
      return names.stream().map(Object::toString).toList();
    }
    return value instanceof SimpleString ? value.toString() : value;
  }

  @Override
  public void close() throws Exception {
    try (locator) {
      session.close();
    }
  }
}
