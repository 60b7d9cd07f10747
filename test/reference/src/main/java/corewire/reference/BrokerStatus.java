package corewire.reference;

import java.util.ConcurrentModificationException;
import org.apache.activemq.artemis.core.server.ActiveMQServer;
import org.apache.activemq.artemis.core.server.cluster.ClusterConnection;
import org.apache.activemq.artemis.core.server.cluster.ClusterManager;

/** Tells the parent, in a line of JSON on standard output, whenever the broker's role or cluster changes. */
final class BrokerStatus {
  private static final long POLL_MILLIS = 50;
  private static long ticks;

  private BrokerStatus() {}

  static void report(ActiveMQServer server) throws InterruptedException {
    String reported = "";
    while (true) {
      try {
        String status = describe(server);
        if (!status.equals(reported)) {
          System.out.println(status);
          reported = status;
        }
      } catch (ConcurrentModificationException changing) {
        // The cluster is being rebuilt; the next poll sees the result.
      }
      Thread.sleep(POLL_MILLIS);
    }
  }

  private static String describe(ActiveMQServer server) {
    long backups = 0;
    long bridges = 0;
    ClusterManager clusters = server.getClusterManager();
    if (clusters != null && server.isActive()) {
      for (ClusterConnection cluster : clusters.getClusterConnections()) {
        backups += cluster.getTopology().getMembers().stream().filter(node -> node.getBackup() != null).count();
        bridges += cluster.getNodes().size();
      }
    }
    return String.format(
        "{\"version\":\"%s\",\"active\":%b,\"backups\":%d,\"bridges\":%d%s}",
        server.getVersion().getFullVersion(), isAccepting(server), backups, bridges, census(server));
  }

  /** Management does not show XA branches that are not prepared. Needs a broker newer than 2.18. */
  private static String census(ActiveMQServer server) {
    String user = System.getProperty("censusUser");
    if (user == null || !isAccepting(server)) {
      return "";
    }
    try {
      // A cluster's own connections come and go, so only this user's sessions count.
      var sessions =
          server.getSessions().stream().filter(session -> user.equals(session.getUsername())).toList();
      return String.format(
          ",\"census\":{\"tick\":%d,\"messages\":%d,\"connections\":%d,\"sessions\":%d,\"consumers\":%d,\"branches\":%d}",
          ++ticks,
          server.getTotalMessageCount(),
          sessions.stream().map(session -> session.getConnectionID()).distinct().count(),
          sessions.size(),
          sessions.stream().mapToInt(session -> session.getServerConsumers().size()).sum(),
          server.getResourceManager().size());
    } catch (RuntimeException stopping) {
      return "";
    }
  }

  /** A server calls itself active a moment before it opens its acceptor. */
  private static boolean isAccepting(ActiveMQServer server) {
    var remoting = server.getRemotingService();
    var acceptor = remoting == null ? null : remoting.getAcceptor("main");
    return server.isActive() && acceptor != null && acceptor.isStarted();
  }
}
