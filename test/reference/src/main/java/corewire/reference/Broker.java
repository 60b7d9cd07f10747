package corewire.reference;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.logging.Level;
import java.util.logging.Logger;
import org.apache.activemq.artemis.core.config.FileDeploymentManager;
import org.apache.activemq.artemis.core.config.impl.FileConfiguration;
import org.apache.activemq.artemis.core.config.impl.SecurityConfiguration;
import org.apache.activemq.artemis.core.server.ActiveMQServer;
import org.apache.activemq.artemis.core.server.impl.ActiveMQServerImpl;
import org.apache.activemq.artemis.spi.core.security.ActiveMQJAASSecurityManager;
import org.apache.activemq.artemis.spi.core.security.jaas.InVMLoginModule;

/**
 * Runs Artemis from a folder that holds broker.xml and users.tsv. On standard input, a `password` line changes
 * a user's and any other stops it cleanly; the end of standard input means that the parent has died, and halts it.
 *
 * <p>This class also runs on Artemis 2.18's jars, so it uses only what both versions have.
 */
public final class Broker {
  private Broker() {}

  public static void main(String[] args) {
    // Artemis 2.18 logs through java.util.logging.
    Logger.getLogger("").setLevel(Level.WARNING);
    try {
      ActiveMQServer server = create(Path.of(args[0]));
      server.registerActivationFailureListener(Broker::die);
      if (Boolean.getBoolean("refusing")) server.getConfiguration().registerBrokerPlugin(new RefusingPlugin());
      new Thread(() -> obeyParent(server), "parent").start();
      server.start();
      BrokerStatus.report(server);
    } catch (Throwable failure) {
      die(failure);
    }
  }

  static ActiveMQServer create(Path folder) throws Exception {
    FileConfiguration configuration = new FileConfiguration();
    new FileDeploymentManager(folder.resolve("broker.xml").toUri().toString())
        .addDeployable(configuration)
        .readConfiguration();
    SecurityConfiguration users = readUsers(folder.resolve("users.tsv"));
    return new ActiveMQServerImpl(
        configuration, new ActiveMQJAASSecurityManager(InVMLoginModule.class.getName(), users));
  }

  /** One user a line: name, password, then roles. */
  private static SecurityConfiguration readUsers(Path file) throws IOException {
    SecurityConfiguration users = new SecurityConfiguration();
    for (String line : Files.readAllLines(file)) {
      String[] fields = line.split("\t", -1);
      users.addUser(fields[0], fields[1]);
      for (int i = 2; i < fields.length; i++) {
        users.addRole(fields[0], fields[i]);
      }
    }
    return users;
  }

  private static void obeyParent(ActiveMQServer server) {
    try {
      BufferedReader parent = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
      String line;
      while ((line = parent.readLine()) != null && line.startsWith("password\t")) {
        String[] fields = line.split("\t");
        ((ActiveMQJAASSecurityManager) server.getSecurityManager()).getConfiguration().addUser(fields[1], fields[2]);
      }
      if (line != null) server.stop();
      Runtime.getRuntime().halt(0);
    } catch (Exception failure) {
      die(failure);
    }
  }

  private static void die(Throwable failure) {
    failure.printStackTrace();
    Runtime.getRuntime().halt(1);
  }
}
