package corewire.reference.peer;

import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import com.google.gson.JsonParser;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintWriter;
import java.io.StringWriter;
import java.nio.charset.StandardCharsets;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;

/**
 * Artemis's Java client, driven by JSON lines. A request is {id, operation, ...}; the answer is {id,
 * result} or {id, error}, perhaps after {id, ready} once a consumer exists. Requests run concurrently,
 * each on a connection of its own.
 */
public final class Peer {
  private static final Gson GSON = new GsonBuilder().serializeNulls().disableHtmlEscaping().create();

  private Peer() {}

  public static void main(String[] args) throws IOException {
    ExecutorService workers = Executors.newCachedThreadPool();
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      Fields request = new Fields(JsonParser.parseString(line).getAsJsonObject());
      workers.execute(() -> answer(request));
    }
    Runtime.getRuntime().halt(0);
  }

  private static void answer(Fields request) {
    long id = request.number("id", 0);
    try {
      emit(id, "result", perform(request, () -> emit(id, "ready", true)));
    } catch (Throwable failure) {
      StringWriter trace = new StringWriter();
      failure.printStackTrace(new PrintWriter(trace));
      emit(id, "error", Map.of("message", withCauses(failure), "trace", trace.toString()));
    }
  }

  static Object perform(Fields request, Runnable ready) throws Exception {
    String operation = request.text("operation");
    if (operation.equals("ping")) {
      return null;
    }
    if (operation.startsWith("consumer.")) {
      return OpenConsumers.perform(operation, request);
    }
    if (operation.startsWith("jms.")) {
      try (JmsCalls jms = new JmsCalls(request)) {
        return switch (operation) {
          case "jms.send" -> jms.send();
          case "jms.receive" -> jms.receive(ready);
          case "jms.browse" -> jms.browse();
          case "jms.answer" -> jms.answer(ready);
          default -> throw new IllegalArgumentException("Unknown operation " + operation);
        };
      }
    }
    try (CoreCalls core = new CoreCalls(request)) {
      return switch (operation) {
        case "core.send" -> core.send();
        case "core.receive" -> core.receive(ready);
        case "core.createQueue" -> core.createQueue();
        case "core.deleteQueue" -> core.deleteQueue();
        case "core.queryQueue" -> core.queryQueue();
        case "core.queryAddress" -> core.queryAddress();
        case "core.manage" -> core.manage();
        default -> throw new IllegalArgumentException("Unknown operation " + operation);
      };
    }
  }

  private static String withCauses(Throwable failure) {
    return failure + (failure.getCause() == null ? "" : ", caused by " + withCauses(failure.getCause()));
  }

  private static void emit(long id, String key, Object value) {
    Map<String, Object> answer = new LinkedHashMap<>();
    answer.put("id", id);
    answer.put(key, value);
    System.out.println(ascii(GSON.toJson(answer)));
  }

  /** UTF-8 cannot carry a lone surrogate; a JSON escape can. */
  private static String ascii(String json) {
    StringBuilder escaped = new StringBuilder(json.length());
    for (int i = 0; i < json.length(); i++) {
      char unit = json.charAt(i);
      if (unit < 0x7f) {
        escaped.append(unit);
      } else {
        escaped.append("\\u").append(Integer.toHexString(0x10000 | unit), 1, 5);
      }
    }
    return escaped.toString();
  }
}
