package corewire.reference.peer;

import com.google.gson.Gson;
import com.google.gson.JsonArray;
import com.google.gson.JsonElement;
import jakarta.jms.BytesMessage;
import jakarta.jms.DeliveryMode;
import jakarta.jms.Destination;
import jakarta.jms.JMSException;
import jakarta.jms.MapMessage;
import jakarta.jms.Message;
import jakarta.jms.MessageProducer;
import jakarta.jms.Session;
import jakarta.jms.StreamMessage;
import java.io.Serializable;
import java.util.LinkedHashMap;
import java.util.Map;

/** Sends JMS messages from their JSON descriptions. */
record JmsWriter(Session session, MessageProducer producer) {
  static Destination destination(Session session, Fields named) throws JMSException {
    return named.has("topic") ? session.createTopic(named.text("topic")) : session.createQueue(named.text("queue"));
  }

  /** Returns the message's id, with the size and hash of a text or bytes body. */
  Map<String, Object> send(Fields spec) throws JMSException {
    Map<String, Object> sent = new LinkedHashMap<>();
    Message message = withBody(spec, sent);
    setHeaders(message, spec);
    for (var property : TypedValues.parseAll(spec.object("properties"), spec.object("propertyTypes")).entrySet()) {
      message.setObjectProperty(property.getKey(), property.getValue());
    }
    producer.setDeliveryDelay(spec.number("delayMs", 0));
    producer.send(
        message,
        spec.flag("persistent", true) ? DeliveryMode.PERSISTENT : DeliveryMode.NON_PERSISTENT,
        (int) spec.number("priority", Message.DEFAULT_PRIORITY),
        spec.number("ttlMs", 0));
    sent.put("messageId", message.getJMSMessageID());
    return sent;
  }

  private void setHeaders(Message message, Fields spec) throws JMSException {
    if (spec.has("correlationId")) {
      message.setJMSCorrelationID(spec.text("correlationId"));
    }
    if (spec.has("replyTo")) {
      message.setJMSReplyTo(destination(session, spec.object("replyTo")));
    }
    if (spec.has("jmsType")) {
      message.setJMSType(spec.text("jmsType"));
    }
    if (spec.has("groupId")) {
      message.setStringProperty("JMSXGroupID", spec.text("groupId"));
    }
    if (spec.has("duplicateId")) {
      message.setStringProperty("_AMQ_DUPL_ID", spec.text("duplicateId"));
    }
  }

  private Message withBody(Fields spec, Map<String, Object> sent) throws JMSException {
    String type = spec.text("type", "text");
    return switch (type) {
      case "text" -> text(Bodies.text(spec), sent);
      case "bytes" -> bytes(Bodies.bytes(spec), sent);
      case "map" -> map(spec);
      case "stream" -> stream(spec);
      case "object" -> session.createObjectMessage(serializable(spec.get("body")));
      case "plain" -> session.createMessage();
      default -> throw new IllegalArgumentException("Unknown message type " + type);
    };
  }

  private Message text(String body, Map<String, Object> sent) throws JMSException {
    Bodies.summarise(body, sent);
    return session.createTextMessage(body);
  }

  private Message bytes(byte[] body, Map<String, Object> sent) throws JMSException {
    Bodies.summarise(body, sent);
    BytesMessage message = session.createBytesMessage();
    message.writeBytes(body);
    return message;
  }

  private Message map(Fields spec) throws JMSException {
    MapMessage message = session.createMapMessage();
    for (var entry : TypedValues.parseAll(spec.object("body"), spec.object("bodyTypes")).entrySet()) {
      message.setObject(entry.getKey(), entry.getValue());
    }
    return message;
  }

  private Message stream(Fields spec) throws JMSException {
    StreamMessage message = session.createStreamMessage();
    JsonArray values = spec.get("body").getAsJsonArray();
    JsonArray types = spec.has("bodyTypes") ? spec.get("bodyTypes").getAsJsonArray() : new JsonArray();
    for (int i = 0; i < values.size(); i++) {
      boolean typed = i < types.size() && !types.get(i).isJsonNull();
      message.writeObject(TypedValues.parse(values.get(i), typed ? types.get(i).getAsString() : null));
    }
    return message;
  }

  /** A String, Double, Boolean, ArrayList or LinkedHashMap. */
  private static Serializable serializable(JsonElement body) {
    Class<?> type = body.isJsonObject() ? LinkedHashMap.class : Object.class;
    return (Serializable) new Gson().fromJson(body, type);
  }
}
