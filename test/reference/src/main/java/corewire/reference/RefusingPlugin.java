package corewire.reference;

import org.apache.activemq.artemis.api.core.ActiveMQException;
import org.apache.activemq.artemis.api.core.ActiveMQSecurityException;
import org.apache.activemq.artemis.api.core.Message;
import org.apache.activemq.artemis.core.server.ServerSession;
import org.apache.activemq.artemis.core.server.plugin.ActiveMQServerPlugin;
import org.apache.activemq.artemis.core.transaction.Transaction;

/** Refuses each message that has the property `refuse`. Unlike most refusals, this leaves its transaction open. */
final class RefusingPlugin implements ActiveMQServerPlugin {
  @Override
  public void beforeSend(ServerSession session, Transaction tx, Message message, boolean direct, boolean noAutoCreate)
      throws ActiveMQException {
    if (message.containsProperty("refuse")) throw new ActiveMQSecurityException("refused by the plugin");
  }
}
