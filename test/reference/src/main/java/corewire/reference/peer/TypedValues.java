package corewire.reference.peer;

import com.google.gson.JsonElement;
import com.google.gson.JsonPrimitive;
import java.util.Base64;
import java.util.LinkedHashMap;
import java.util.Locale;
import java.util.Map;
import org.apache.activemq.artemis.api.core.SimpleString;

/** Java's property values as a plain JSON value beside a type name. */
final class TypedValues {
  private TypedValues() {}

  static Object parse(JsonElement value, String type) {
    if (value.isJsonNull()) {
      return null;
    }
    String text = value.getAsString();
    return switch (type == null ? defaultType(value.getAsJsonPrimitive()) : type) {
      case "boolean" -> Boolean.valueOf(text);
      case "byte" -> Byte.valueOf(text);
      case "short" -> Short.valueOf(text);
      case "int" -> Integer.valueOf(text);
      case "long" -> Long.valueOf(text);
      case "float" -> Float.valueOf(text);
      case "double" -> Double.valueOf(text);
      case "char" -> Character.valueOf(text.charAt(0));
      case "bytes" -> Base64.getDecoder().decode(text);
      case "string" -> text;
      default -> throw new IllegalArgumentException("Unknown type " + type);
    };
  }

  static Map<String, Object> parseAll(Fields values, Fields types) {
    Map<String, Object> parsed = new LinkedHashMap<>();
    values.json().asMap().forEach((name, value) -> parsed.put(name, parse(value, types.text(name))));
    return parsed;
  }

  private static String defaultType(JsonPrimitive value) {
    if (!value.isNumber()) {
      return value.isBoolean() ? "boolean" : "string";
    }
    if (!value.getAsString().matches("-?\\d{1,18}")) {
      return "double";
    }
    return value.getAsLong() == (int) value.getAsLong() ? "int" : "long";
  }

  /** Whatever a JSON number cannot hold exactly becomes a string. */
  static Object plain(Object value) {
    if (value instanceof byte[] bytes) {
      return Base64.getEncoder().encodeToString(bytes);
    }
    boolean notFinite = value instanceof Number number && !Double.isFinite(number.doubleValue());
    return notFinite || value instanceof Long || value instanceof SimpleString ? value.toString() : value;
  }

  static String typeOf(Object value) {
    String name = value == null ? "null" : value.getClass().getSimpleName();
    return switch (name) {
      case "Integer" -> "int";
      case "Character" -> "char";
      case "byte[]" -> "bytes";
      case "SimpleString" -> "string";
      default -> name.toLowerCase(Locale.ROOT);
    };
  }

  static void describeAll(Map<String, Object> values, Map<String, Object> into, String valuesKey, String typesKey) {
    Map<String, Object> plain = new LinkedHashMap<>();
    Map<String, String> types = new LinkedHashMap<>();
    values.forEach(
        (name, value) -> {
          plain.put(name, plain(value));
          types.put(name, typeOf(value));
        });
    into.put(valuesKey, plain);
    into.put(typesKey, types);
  }
}
