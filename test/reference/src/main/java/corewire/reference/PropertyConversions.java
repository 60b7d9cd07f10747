package corewire.reference;

import io.netty.buffer.Unpooled;
import java.lang.reflect.InvocationTargetException;
import java.util.HexFormat;
import java.util.StringJoiner;
import org.apache.activemq.artemis.api.core.SimpleString;
import org.apache.activemq.artemis.utils.collections.TypedProperties;

/**
 * Reads encoded properties in hex, one set a line. For each it prints what the getters that the arguments name make
 * of the property "p", with tabs between. A fraction is printed as the bits of a double, and text in UTF-16 hex.
 */
public final class PropertyConversions {
  private static final HexFormat HEX = HexFormat.of();

  public static void main(String[] getters) throws Exception {
    for (String line : new String(System.in.readAllBytes()).split("\n")) {
      var properties = new TypedProperties();
      properties.decode(Unpooled.wrappedBuffer(HEX.parseHex(line)));
      var outcomes = new StringJoiner("\t");
      for (String getter : getters) {
        try {
          var method = TypedProperties.class.getMethod(getter, SimpleString.class);
          outcomes.add(shown(method.invoke(properties, SimpleString.of("p"))));
        } catch (InvocationTargetException e) {
          outcomes.add("throws");
        }
      }
      System.out.println(outcomes);
    }
  }

  private static String shown(Object value) {
    if (value instanceof Float || value instanceof Double) {
      return HEX.toHexDigits(Double.doubleToLongBits(((Number) value).doubleValue()));
    }
    if (value instanceof SimpleString text) return HEX.formatHex(text.getData());
    return value instanceof byte[] bytes ? HEX.formatHex(bytes) : String.valueOf(value);
  }
}
