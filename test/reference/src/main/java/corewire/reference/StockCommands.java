package corewire.reference;

import java.io.ByteArrayOutputStream;
import java.io.InputStream;
import java.io.PrintStream;
import java.lang.reflect.InvocationTargetException;
import java.util.Base64;

/**
 * Runs commands of the stock `artemis` program in one JVM: one a line on standard input, with tabs between the words.
 * For each it prints a line with "output" and, in base64, all that the command wrote. The program's jars are on the
 * class path only at run time.
 */
public final class StockCommands {
  public static void main(String[] args) throws Exception {
    var execute = Class.forName("org.apache.activemq.artemis.cli.Artemis").getMethod("internalExecute", String[].class);
    var commands = new String(System.in.readAllBytes()).split("\n");
    var report = System.out;
    var output = new ByteArrayOutputStream();
    var captured = new PrintStream(output, true);
    System.setIn(InputStream.nullInputStream());
    System.setOut(captured);
    System.setErr(captured);
    for (String command : commands) {
      try {
        execute.invoke(null, (Object) command.split("\t"));
      } catch (InvocationTargetException e) {
        captured.println("Failed: " + e.getCause());
      }
      report.println("output " + Base64.getEncoder().encodeToString(output.toByteArray()));
      output.reset();
    }
    System.exit(0);
  }
}
