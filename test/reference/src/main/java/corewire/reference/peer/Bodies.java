package corewire.reference.peer;

import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Base64;
import java.util.HexFormat;
import java.util.Map;
import java.util.Random;

/** Text and byte bodies: given or generated on the way out, summed up on the way in. */
final class Bodies {
  private static final int INLINE_LIMIT = 4 << 20;
  private static final int LETTERS = 26;

  private Bodies() {}

  static byte[] bytes(Fields message) {
    if (!message.has("size")) {
      return Base64.getDecoder().decode(message.text("body", ""));
    }
    byte[] bytes = new byte[(int) message.number("size", 0)];
    if (message.flag("compressible", false)) {
      for (int i = 0; i < bytes.length; i++) {
        bytes[i] = (byte) ('a' + i % LETTERS);
      }
    } else {
      new Random(bytes.length).nextBytes(bytes);
    }
    return bytes;
  }

  static String text(Fields message) {
    if (!message.has("size")) {
      return message.text("body");
    }
    byte[] letters = bytes(message);
    for (int i = 0; i < letters.length; i++) {
      letters[i] = (byte) ('a' + Math.floorMod(letters[i] - 'a', LETTERS));
    }
    return new String(letters, StandardCharsets.US_ASCII);
  }

  static void describe(byte[] body, Map<String, Object> into) {
    summarise(body, into);
    if (body.length <= INLINE_LIMIT) {
      into.put("body", Base64.getEncoder().encodeToString(body));
    }
  }

  static void describe(String body, Map<String, Object> into) {
    summarise(body, into);
    if (body == null || body.length() <= INLINE_LIMIT) {
      into.put("body", body);
    }
  }

  static void summarise(String body, Map<String, Object> into) {
    if (body != null) {
      summarise(body.getBytes(StandardCharsets.UTF_8), into);
    }
  }

  static void summarise(byte[] body, Map<String, Object> into) {
    try {
      into.put("size", body.length);
      into.put("sha256", HexFormat.of().formatHex(MessageDigest.getInstance("SHA-256").digest(body)));
    } catch (NoSuchAlgorithmException impossible) {
      throw new IllegalStateException(impossible);
    }
  }
}
