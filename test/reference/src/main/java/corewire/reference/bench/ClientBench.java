package corewire.reference.bench;

import com.google.gson.Gson;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import java.util.concurrent.Semaphore;
import java.util.concurrent.atomic.AtomicInteger;
import org.apache.activemq.artemis.api.core.ActiveMQBuffer;
import org.apache.activemq.artemis.api.core.Message;
import org.apache.activemq.artemis.api.core.SimpleString;
import org.apache.activemq.artemis.api.core.client.ActiveMQClient;
import org.apache.activemq.artemis.api.core.client.ClientConsumer;
import org.apache.activemq.artemis.api.core.client.ClientMessage;
import org.apache.activemq.artemis.api.core.client.ClientProducer;
import org.apache.activemq.artemis.api.core.client.ClientSession;
import org.apache.activemq.artemis.api.core.client.SendAcknowledgementHandler;
import org.apache.activemq.artemis.api.core.client.ServerLocator;

/** One round of the Java Core client. Connecting is outside the measured time. */
public final class ClientBench {
  private static final ExecutorService THREADS = Executors.newCachedThreadPool();
  private static final int CONFIRMATION_WINDOW_BYTES = 10 << 20;
  private static final long IDLE_MS = 2;

  /** With a `batch` above 1, `inFlight` counts transactions, each on a thread and connection of its own. */
  private record Work(
      String job, String url, String queue, int count, int size, boolean text, int batch, int inFlight,
      boolean confirmEach,
      boolean defaultWindow) {}

  private final Work work;
  private final String text;
  private final byte[] bytes;
  private final AtomicInteger remaining;

  private ClientBench(Work work) {
    this.work = work;
    text = Workload.text(work.size);
    bytes = text.getBytes(StandardCharsets.ISO_8859_1);
    remaining = new AtomicInteger(work.count);
  }

  public static void main(String[] args) throws Exception {
    Workload.serve(request -> new ClientBench(new Gson().fromJson(request, Work.class)).run());
  }

  private long run() throws Exception {
    boolean sending = work.job.equals("send");
    boolean batched = work.batch > 1;
    List<ClientSession> sessions = new ArrayList<>();
    try (ServerLocator locator = ActiveMQClient.createServerLocator(work.url)) {
      locator.setBlockOnDurableSend(false).setProducerWindowSize(-1);
      if (!work.defaultWindow) locator.setConsumerWindowSize(-1);
      if (sending && (!batched || work.confirmEach)) locator.setConfirmationWindowSize(CONFIRMATION_WINDOW_BYTES);
      List<Callable<Void>> lanes = new ArrayList<>();
      while (lanes.size() < (batched ? work.inFlight : 1)) {
        ClientSession session = locator.createSessionFactory().createSession(!batched, false);
        sessions.add(session);
        lanes.add(() -> {
          if (!sending) receive(session, batched ? work.batch : work.inFlight);
          else if (batched) sendBatches(session);
          else sendEach(session);
          return null;
        });
      }
      long start = System.nanoTime();
      for (Future<Void> lane : THREADS.invokeAll(lanes)) lane.get();
      long elapsed = System.nanoTime() - start;
      for (ClientSession session : sessions) session.close();
      return elapsed;
    }
  }

  /** Limits the sends that await the broker's answer, and passes on a refusal. */
  private static final class Confirmations implements SendAcknowledgementHandler {
    private final int limit;
    private final Semaphore window;
    private volatile Exception failure;

    Confirmations(int limit) {
      this.limit = limit;
      window = new Semaphore(limit);
    }

    @Override
    public void sendAcknowledged(Message message) {
      window.release();
    }

    @Override
    public void sendFailed(Message message, Exception error) {
      failure = error;
      window.release();
    }

    void send(ClientProducer producer, Message message) throws Exception {
      window.acquire();
      producer.send(message, this);
    }

    void awaitAll() throws Exception {
      window.acquire(limit);
      window.release(limit);
      if (failure != null) throw failure;
    }
  }

  private void sendEach(ClientSession session) throws Exception {
    ClientProducer producer = session.createProducer(work.queue);
    Confirmations confirmations = new Confirmations(work.inFlight);
    for (int index = 0; index < work.count; index++) confirmations.send(producer, message(session));
    confirmations.awaitAll();
  }

  private void sendBatches(ClientSession session) throws Exception {
    ClientProducer producer = session.createProducer(work.queue);
    Confirmations confirmations = new Confirmations(work.batch);
    while (remaining.getAndAdd(-work.batch) > 0) {
      for (int index = 0; index < work.batch; index++) {
        if (work.confirmEach) confirmations.send(producer, message(session));
        else producer.send(message(session));
      }
      confirmations.awaitAll();
      session.commit();
    }
  }

  private void receive(ClientSession session, int acksPerCommit) throws Exception {
    ClientConsumer consumer = session.createConsumer(work.queue);
    session.start();
    int uncommitted = 0;
    while (remaining.get() > 0) {
      ClientMessage message = consumer.receive(IDLE_MS);
      if (message == null) continue;
      remaining.decrementAndGet();
      read(message);
      message.acknowledge();
      if (++uncommitted % acksPerCommit == 0) session.commit();
    }
    session.commit();
  }

  private ClientMessage message(ClientSession session) {
    ClientMessage message = session.createMessage(work.text ? Message.TEXT_TYPE : Message.BYTES_TYPE, true);
    if (work.text) message.getBodyBuffer().writeNullableSimpleString(SimpleString.of(text));
    else message.getBodyBuffer().writeBytes(bytes);
    Workload.putProperties(message);
    return message;
  }

  private void read(ClientMessage message) {
    ActiveMQBuffer body = message.getBodyBuffer();
    if (work.text) {
      Workload.expect("body length", body.readNullableSimpleString().toString().length(), work.size);
    } else {
      Workload.expect("body length", message.getBodySize(), work.size);
      body.readBytes(new byte[work.size]);
    }
    Workload.expect("properties", Workload.propertyChecksum(message), Workload.PROPERTY_CHECKSUM);
  }
}
