package corewire.reference.vectors;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import java.lang.reflect.Field;
import java.lang.reflect.Modifier;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.apache.activemq.artemis.api.core.ActiveMQExceptionType;
import org.apache.activemq.artemis.api.core.Message;
import org.apache.activemq.artemis.core.protocol.core.impl.PacketImpl;
import org.apache.activemq.artemis.core.client.impl.ClientConsumerImpl;
import org.apache.activemq.artemis.reader.MessageUtil;
import org.apache.activemq.artemis.utils.VersionLoader;

/** Writes bytes made by Artemis's own classes, and what they mean, as JSON Lines into a folder. */
public final class Vectors {
  private static final Gson GSON = new GsonBuilder().serializeNulls().disableHtmlEscaping().create();

  public static void main(String[] args) throws Exception {
    Path folder = Path.of(args[0]);
    write(folder.resolve("values.jsonl"), ValueVectors.all());
    write(folder.resolve("messages.jsonl"), MessageVectors.all());
    write(folder.resolve("packets.jsonl"), PacketVectors.all());
    write(folder.resolve("constants.jsonl"), constants());
  }

  static Map<String, Object> constantsOf(Class<?> owner, Class<?> type) throws Exception {
    Map<String, Object> constants = new TreeMap<>();
    for (Field field : owner.getFields()) {
      if (Modifier.isStatic(field.getModifiers()) && field.getType() == type) {
        Object value = field.get(null);
        constants.put(field.getName(), value instanceof Number ? value : value.toString());
      }
    }
    return constants;
  }

  static List<Integer> versions() {
    List<Integer> versions = new ArrayList<>();
    int newest = VersionLoader.getVersion().getIncrementingVersion();
    for (int version = PacketImpl.ADDRESSING_CHANGE_VERSION; version <= newest; version++) versions.add(version);
    return versions;
  }

  private static List<Object> constants() throws Exception {
    Map<String, Object> exceptions = new TreeMap<>();
    for (ActiveMQExceptionType type : ActiveMQExceptionType.values()) exceptions.put(type.name(), type.getCode());
    Map<String, Object> headers = Json.object(
        "routingType", Message.HDR_ROUTING_TYPE,
        "duplicateId", Message.HDR_DUPLICATE_DETECTION_ID,
        "groupId", Message.HDR_GROUP_ID,
        "scheduledDelivery", Message.HDR_SCHEDULED_DELIVERY_TIME,
        "contentType", Message.HDR_CONTENT_TYPE,
        "compressed", Message.HDR_LARGE_COMPRESSED,
        "largeBodySize", Message.HDR_LARGE_BODY_SIZE,
        "correlationId", MessageUtil.CORRELATIONID_HEADER_NAME,
        "replyTo", MessageUtil.REPLYTO_HEADER_NAME,
        "forcedDelivery", ClientConsumerImpl.FORCED_DELIVERY_MESSAGE);
    headers.replaceAll((name, value) -> value.toString());
    return List.of(
        Json.object("name", "versions", "values", versions()),
        Json.object("name", "packetCodes", "values", constantsOf(PacketImpl.class, byte.class)),
        Json.object("name", "bodyTypes", "values", constantsOf(Message.class, byte.class)),
        Json.object("name", "exceptionCodes", "values", exceptions),
        Json.object("name", "headers", "values", headers));
  }

  /** ASCII only, since no encoding of a file can hold a lone surrogate. */
  private static void write(Path file, List<?> vectors) throws Exception {
    StringBuilder text = new StringBuilder();
    for (Object vector : vectors) {
      for (char unit : GSON.toJson(vector).toCharArray()) {
        text.append(unit < 0x7f ? String.valueOf(unit) : String.format("\\u%04x", (int) unit));
      }
      text.append('\n');
    }
    Files.writeString(file, text);
  }
}
