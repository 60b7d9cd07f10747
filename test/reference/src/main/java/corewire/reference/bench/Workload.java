package corewire.reference.bench;

import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import org.apache.activemq.artemis.api.core.Message;
import org.apache.activemq.artemis.api.core.SimpleString;

/** The message of workload.mjs, and the line protocol of serve.mjs. */
final class Workload {
  static final SimpleString REGION = SimpleString.of("region");
  static final SimpleString ATTEMPT = SimpleString.of("attempt");
  static final SimpleString WEIGHT = SimpleString.of("weight");
  static final SimpleString URGENT = SimpleString.of("urgent");
  static final double PROPERTY_CHECKSUM = "eu-west".length() + 70_000 + 2.5 + 1;

  interface Job {
    /** Gives the nanoseconds that the measured part took. */
    long run(JsonObject request) throws Exception;
  }

  private Workload() {}

  static String text(int size) {
    String alphabet = "abcdefghijklmnopqrstuvwxyz ";
    return alphabet.repeat(size / alphabet.length() + 1).substring(0, size);
  }

  static void putProperties(Message message) {
    message.putStringProperty(REGION, "eu-west");
    message.putIntProperty(ATTEMPT, 70_000);
    message.putDoubleProperty(WEIGHT, 2.5);
    message.putBooleanProperty(URGENT, true);
  }

  static double propertyChecksum(Message message) {
    return message.getStringProperty(REGION).length()
        + message.getIntProperty(ATTEMPT)
        + message.getDoubleProperty(WEIGHT)
        + (message.getBooleanProperty(URGENT) ? 1 : 0);
  }

  static void expect(String what, double actual, double expected) {
    if (actual != expected) throw new IllegalStateException(what + ": got " + actual + ", expected " + expected);
  }

  static void serve(Job job) throws IOException {
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      JsonObject answer = new JsonObject();
      try {
        JsonObject result = new JsonObject();
        result.addProperty("seconds", job.run(JsonParser.parseString(line).getAsJsonObject()) / 1e9);
        answer.add("result", result);
      } catch (Exception error) {
        error.printStackTrace();
        answer.addProperty("error", error.toString());
      }
      System.out.println(answer);
    }
    System.exit(0);
  }
}
