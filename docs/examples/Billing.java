import jakarta.jms.JMSContext;
import jakarta.jms.JMSException;
import jakarta.jms.Message;
import org.apache.activemq.artemis.jms.client.ActiveMQConnectionFactory;

/** An ordinary JMS application. It takes one order from the first queue, and sends an invoice to the second. */
public class Billing {
  public static void main(String[] args) throws JMSException {
    String brokerUrl = args[0], orders = args[1], invoices = args[2];
    try (var factory = new ActiveMQConnectionFactory(brokerUrl);
        JMSContext jms = factory.createContext(JMSContext.SESSION_TRANSACTED)) {
      Message order = jms.createConsumer(jms.createQueue(orders)).receive();
      String json = order.getBody(String.class);
      System.out.println("Received " + json + " from region " + order.getStringProperty("region"));

      jms.createProducer().setProperty("cents", 950).send(jms.createQueue(invoices), "Invoice for " + json);
      jms.commit();
    }
  }
}
