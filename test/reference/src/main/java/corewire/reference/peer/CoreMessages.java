package corewire.reference.peer;

import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Objects;
import java.util.TreeMap;
import org.apache.activemq.artemis.api.core.ActiveMQBuffer;
import org.apache.activemq.artemis.api.core.Message;
import org.apache.activemq.artemis.api.core.SimpleString;
import org.apache.activemq.artemis.api.core.client.ClientMessage;
import org.apache.activemq.artemis.api.core.client.ClientSession;

/** Core messages to and from JSON, with nothing hidden or added. */
final class CoreMessages {
  private CoreMessages() {}

  static ClientMessage create(ClientSession session, Fields spec) {
    byte defaultType = spec.has("text") ? Message.TEXT_TYPE : Message.DEFAULT_TYPE;
    ClientMessage message =
        session.createMessage(
            (byte) spec.number("type", defaultType),
            spec.flag("durable", true),
            spec.number("expiration", 0),
            spec.number("timestamp", System.currentTimeMillis()),
            (byte) spec.number("priority", 4));
    if (spec.has("text")) {
      message.getBodyBuffer().writeNullableSimpleString(SimpleString.of(spec.text("text")));
    } else {
      message.getBodyBuffer().writeBytes(Bodies.bytes(spec));
    }
    TypedValues.parseAll(spec.object("properties"), spec.object("propertyTypes")).forEach(message::putObjectProperty);
    return message;
  }

  static Map<String, Object> describe(ClientMessage message) {
    Map<String, Object> seen = new LinkedHashMap<>();
    ActiveMQBuffer buffer = message.getBodyBuffer();
    byte[] body = new byte[buffer.readableBytes()];
    buffer.readBytes(body);
    Bodies.describe(body, seen);
    if (message.getType() == Message.TEXT_TYPE && seen.containsKey("body") && body.length > 0) {
      buffer.resetReaderIndex();
      seen.put("text", TypedValues.plain(buffer.readNullableSimpleString()));
    }
    Map<String, Object> properties = new TreeMap<>();
    for (SimpleString name : message.getPropertyNames()) {
      properties.put(name.toString(), message.getObjectProperty(name));
    }
    TypedValues.describeAll(properties, seen, "properties", "propertyTypes");
    seen.put("messageId", Long.toString(message.getMessageID()));
    seen.put("userId", Objects.toString(message.getUserID(), null));
    seen.put("address", message.getAddress());
    seen.put("routingType", message.getRoutingType());
    seen.put("type", message.getType());
    seen.put("durable", message.isDurable());
    seen.put("priority", message.getPriority());
    seen.put("timestamp", message.getTimestamp());
    seen.put("expiration", message.getExpiration());
    seen.put("deliveryCount", message.getDeliveryCount());
    seen.put("large", message.isLargeMessage());
    return seen;
  }
}
