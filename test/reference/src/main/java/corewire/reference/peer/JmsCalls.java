package corewire.reference.peer;

import jakarta.jms.Connection;
import jakarta.jms.JMSException;
import jakarta.jms.Message;
import jakarta.jms.MessageConsumer;
import jakarta.jms.Session;
import jakarta.jms.Topic;
import java.util.ArrayList;
import java.util.Enumeration;
import java.util.List;
import java.util.Map;
import org.apache.activemq.artemis.jms.client.ActiveMQConnectionFactory;

/** One request's work through JMS. */
final class JmsCalls implements AutoCloseable {
  private final Fields request;
  private final ActiveMQConnectionFactory factory;
  private final Connection connection;

  JmsCalls(Fields request) throws JMSException {
    this.request = request;
    factory = new ActiveMQConnectionFactory(request.text("url"));
    if (request.has("clientId")) {
      factory.setClientID(request.text("clientId"));
    }
    try {
      connection = factory.createConnection(request.text("user"), request.text("password"));
    } catch (JMSException refused) {
      factory.close();
      throw refused;
    }
  }

  List<Object> send() throws JMSException {
    boolean transacted = request.flag("transacted", false);
    Session session = connection.createSession(transacted ? Session.SESSION_TRANSACTED : Session.AUTO_ACKNOWLEDGE);
    JmsWriter writer = new JmsWriter(session, session.createProducer(JmsWriter.destination(session, request)));
    List<Object> sent = new ArrayList<>();
    for (Fields message : request.objects("messages")) {
      sent.add(writer.send(message));
    }
    if (transacted) {
      session.commit();
    }
    return sent;
  }

  List<Object> receive(Runnable ready) throws JMSException {
    String ack = request.text("ack", "auto");
    Session session = connection.createSession(sessionMode(ack));
    MessageConsumer consumer = startConsumer(session, ready);
    List<Object> received = new ArrayList<>();
    Message last = null;
    while (received.size() < request.number("count", 1)) {
      Message message = next(consumer);
      if (message == null) {
        break;
      }
      received.add(JmsReader.describe(message));
      last = message;
    }
    if (ack.equals("commit")) {
      session.commit();
    } else if (ack.equals("rollback")) {
      consumer.close();
      session.rollback();
    } else if (ack.equals("client") && last != null) {
      last.acknowledge();
    }
    return received;
  }

  List<Object> browse() throws JMSException {
    Session session = connection.createSession();
    connection.start();
    Enumeration<?> messages =
        session.createBrowser(session.createQueue(request.text("queue")), request.text("selector")).getEnumeration();
    List<Object> seen = new ArrayList<>();
    while (messages.hasMoreElements()) {
      seen.add(JmsReader.describe((Message) messages.nextElement()));
    }
    return seen;
  }

  /** Replies with the request's correlation id or, failing that, its message id. Returns the request. */
  Map<String, Object> answer(Runnable ready) throws JMSException {
    Session session = connection.createSession();
    Message question = next(startConsumer(session, ready));
    if (question == null) {
      throw new IllegalStateException("No request arrived");
    }
    Map<String, Object> seen = JmsReader.describe(question);
    Fields reply = request.object("reply");
    if (!reply.has("correlationId")) {
      String id = question.getJMSCorrelationID();
      reply.json().addProperty("correlationId", id == null ? question.getJMSMessageID() : id);
    }
    new JmsWriter(session, session.createProducer(question.getJMSReplyTo())).send(reply);
    return seen;
  }

  Session transactedSession() throws JMSException {
    return connection.createSession(Session.SESSION_TRANSACTED);
  }

  MessageConsumer startConsumer(Session session, Runnable ready) throws JMSException {
    MessageConsumer consumer = createConsumer(session);
    connection.start();
    ready.run();
    return consumer;
  }

  private MessageConsumer createConsumer(Session session) throws JMSException {
    String selector = request.text("selector");
    if (!request.has("subscription")) {
      return session.createConsumer(JmsWriter.destination(session, request), selector);
    }
    Topic topic = session.createTopic(request.text("topic"));
    return request.has("clientId")
        ? session.createDurableConsumer(topic, request.text("subscription"), selector, false)
        : session.createSharedDurableConsumer(topic, request.text("subscription"), selector);
  }

  private Message next(MessageConsumer consumer) throws JMSException {
    long timeout = request.number("timeoutMs", 0);
    return timeout == 0 ? consumer.receiveNoWait() : consumer.receive(timeout);
  }

  private static int sessionMode(String ack) {
    return switch (ack) {
      case "auto" -> Session.AUTO_ACKNOWLEDGE;
      case "client", "none" -> Session.CLIENT_ACKNOWLEDGE;
      case "commit", "rollback" -> Session.SESSION_TRANSACTED;
      default -> throw new IllegalArgumentException("Unknown ack mode " + ack);
    };
  }

  @Override
  public void close() throws JMSException {
    try (factory) {
      connection.close();
    }
  }
}
