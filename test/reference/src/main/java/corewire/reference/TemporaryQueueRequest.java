package corewire.reference;

import jakarta.jms.JMSContext;
import jakarta.jms.TemporaryQueue;
import org.apache.activemq.artemis.jms.client.ActiveMQConnectionFactory;

/** Arguments: URL, queue, text. Sends the text, and prints the reply that comes to a temporary queue. */
public final class TemporaryQueueRequest {
  private static final long REPLY_WAIT_MS = 60_000;

  private TemporaryQueueRequest() {}

  public static void main(String[] args) throws Exception {
    try (ActiveMQConnectionFactory factory = new ActiveMQConnectionFactory(args[0]);
        JMSContext context = factory.createContext()) {
      TemporaryQueue replies = context.createTemporaryQueue();
      context.createProducer().setJMSReplyTo(replies).send(context.createQueue(args[1]), args[2]);
      System.out.println(context.createConsumer(replies).receiveBody(String.class, REPLY_WAIT_MS));
    }
  }
}
