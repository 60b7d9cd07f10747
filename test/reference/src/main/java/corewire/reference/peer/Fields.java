package corewire.reference.peer;

import com.google.gson.JsonElement;
import com.google.gson.JsonNull;
import com.google.gson.JsonObject;
import java.util.List;

/** A JSON object whose members may be missing or null. */
record Fields(JsonObject json) {
  boolean has(String name) {
    return !get(name).isJsonNull();
  }

  JsonElement get(String name) {
    return json.has(name) ? json.get(name) : JsonNull.INSTANCE;
  }

  String text(String name) {
    return text(name, null);
  }

  String text(String name, String fallback) {
    return has(name) ? get(name).getAsString() : fallback;
  }

  long number(String name, long fallback) {
    return has(name) ? get(name).getAsLong() : fallback;
  }

  boolean flag(String name, boolean fallback) {
    return has(name) ? get(name).getAsBoolean() : fallback;
  }

  Fields object(String name) {
    return new Fields(has(name) ? get(name).getAsJsonObject() : new JsonObject());
  }

  List<Fields> objects(String name) {
    return get(name).getAsJsonArray().asList().stream().map(item -> new Fields(item.getAsJsonObject())).toList();
  }
}
