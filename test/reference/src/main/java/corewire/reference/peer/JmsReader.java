package corewire.reference.peer;

import jakarta.jms.BytesMessage;
import jakarta.jms.DeliveryMode;
import jakarta.jms.Destination;
import jakarta.jms.JMSException;
import jakarta.jms.MapMessage;
import jakarta.jms.Message;
import jakarta.jms.MessageEOFException;
import jakarta.jms.ObjectMessage;
import jakarta.jms.Queue;
import jakarta.jms.StreamMessage;
import jakarta.jms.TextMessage;
import jakarta.jms.Topic;
import java.util.ArrayList;
import java.util.Enumeration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** Describes a received message as a JMS application sees it. */
final class JmsReader {
  private static final String DELIVERY_COUNT = "JMSXDeliveryCount";

  private JmsReader() {}

  static Map<String, Object> describe(Message message) throws JMSException {
    Map<String, Object> seen = new LinkedHashMap<>();
    seen.put("jmsClass", readBody(message, seen).getSimpleName());
    Map<String, Object> properties = new TreeMap<>();
    for (String name : names(message.getPropertyNames())) {
      properties.put(name, message.getObjectProperty(name));
    }
    properties.remove(DELIVERY_COUNT);
    TypedValues.describeAll(properties, seen, "properties", "propertyTypes");
    seen.put("messageId", message.getJMSMessageID());
    seen.put("destination", describe(message.getJMSDestination()));
    seen.put("replyTo", describe(message.getJMSReplyTo()));
    seen.put("correlationId", message.getJMSCorrelationID());
    seen.put("jmsType", message.getJMSType());
    seen.put("groupId", message.getStringProperty("JMSXGroupID"));
    seen.put("persistent", message.getJMSDeliveryMode() == DeliveryMode.PERSISTENT);
    seen.put("priority", message.getJMSPriority());
    seen.put("timestamp", message.getJMSTimestamp());
    seen.put("expiration", message.getJMSExpiration());
    seen.put("deliveryTime", message.getJMSDeliveryTime());
    seen.put("redelivered", message.getJMSRedelivered());
    seen.put("deliveryCount", message.getIntProperty(DELIVERY_COUNT));
    return seen;
  }

  private static Map<String, String> describe(Destination destination) throws JMSException {
    if (destination instanceof Queue queue) {
      return Map.of("queue", queue.getQueueName());
    }
    return destination instanceof Topic topic ? Map.of("topic", topic.getTopicName()) : null;
  }

  /** Returns the JMS interface that the body was read through. */
  private static Class<?> readBody(Message message, Map<String, Object> seen) throws JMSException {
    if (message instanceof TextMessage text) {
      Bodies.describe(text.getText(), seen);
      return TextMessage.class;
    }
    if (message instanceof BytesMessage bytes) {
      byte[] body = new byte[(int) bytes.getBodyLength()];
      bytes.readBytes(body);
      Bodies.describe(body, seen);
      return BytesMessage.class;
    }
    if (message instanceof MapMessage map) {
      Map<String, Object> entries = new TreeMap<>();
      for (String name : names(map.getMapNames())) {
        entries.put(name, map.getObject(name));
      }
      TypedValues.describeAll(entries, seen, "body", "bodyTypes");
      return MapMessage.class;
    }
    if (message instanceof StreamMessage stream) {
      List<Object> values = readAll(stream);
      seen.put("body", values.stream().map(TypedValues::plain).toList());
      seen.put("bodyTypes", values.stream().map(TypedValues::typeOf).toList());
      return StreamMessage.class;
    }
    if (message instanceof ObjectMessage object) {
      seen.put("body", object.getObject());
      return ObjectMessage.class;
    }
    return Message.class;
  }

  /** JMS shows the end of a stream only by an exception. */
  private static List<Object> readAll(StreamMessage stream) throws JMSException {
    List<Object> values = new ArrayList<>();
    try {
      while (true) {
        values.add(stream.readObject());
      }
    } catch (MessageEOFException end) {
      return values;
    }
  }

  private static List<String> names(Enumeration<?> names) {
    List<String> list = new ArrayList<>();
    names.asIterator().forEachRemaining(name -> list.add((String) name));
    return list;
  }
}
