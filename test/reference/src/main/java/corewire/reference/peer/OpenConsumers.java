package corewire.reference.peer;

import jakarta.jms.JMSException;
import jakarta.jms.Message;
import jakarta.jms.MessageConsumer;
import jakarta.jms.Session;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/** Transacted JMS consumers that stay open from one request to the next, each on a connection of its own. */
final class OpenConsumers {
  private record Open(JmsCalls calls, Session session, MessageConsumer consumer) {}

  private static final Map<Long, Open> OPEN = new ConcurrentHashMap<>();

  private OpenConsumers() {}

  static Object perform(String operation, Fields request) throws JMSException {
    if (operation.equals("consumer.open")) {
      return open(request);
    }
    long number = request.number("consumer", 0);
    Open open = OPEN.get(number);
    switch (operation) {
      case "consumer.next" -> {
        Message message = open.consumer.receive(request.number("timeoutMs", 0));
        return message == null ? null : JmsReader.describe(message);
      }
      case "consumer.commit" -> open.session.commit();
      case "consumer.rollback" -> open.session.rollback();
      case "consumer.close" -> OPEN.remove(number).calls.close();
      default -> throw new IllegalArgumentException("Unknown operation " + operation);
    }
    return null;
  }

  /** Gives the number by which later requests name it. */
  private static long open(Fields request) throws JMSException {
    JmsCalls calls = new JmsCalls(request);
    try {
      Session session = calls.transactedSession();
      long number = request.number("id", 0);
      OPEN.put(number, new Open(calls, session, calls.startConsumer(session, () -> {})));
      return number;
    } catch (JMSException refused) {
      calls.close();
      throw refused;
    }
  }
}
