import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.openapitools.client.ApiClient;
import org.openapitools.client.api.ReceivingApi;
import org.openapitools.client.api.SendingApi;
import org.openapitools.client.api.SettlingApi;
import org.openapitools.client.model.Message;
import org.openapitools.client.model.MessageOrList;
import org.openapitools.client.model.Receipts;
import org.openapitools.client.model.Receive;
import org.openapitools.client.model.ReceivedMessage;

public class Orders {
  public static void main(String[] args) throws Exception {
    String queue = System.getenv("QUEUE");
    ApiClient api = new ApiClient().setBasePath(System.getenv("GATEWAY_URL")).setReadTimeout(60_000);
    api.setBearerToken(System.getenv("GATEWAY_TOKEN"));

    SendingApi sending = new SendingApi(api);
    var sent = sending.sendToQueue(queue, new MessageOrList(new Message().body(Map.of("sku", "A-1"))), "order-17");
    var batch = sending.sendToQueue(queue, new MessageOrList(List.of(new Message().body("two"), new Message().body("three"))), null);
    expect(batch.getIds().size() == 2, batch);

    List<ReceivedMessage> messages = new ArrayList<>();
    while (messages.size() < 3) {
      messages.addAll(new ReceivingApi(api).receive(queue, new Receive().max(10).waitMs(5000)).getMessages());
    }
    ReceivedMessage first = messages.get(0);
    expect(first.getId().equals(sent.getId()) && first.getBody().equals(Map.of("sku", "A-1")), first);
    expect(first.getTimestamp() > Integer.MAX_VALUE, first);

    // A later gateway may add fields to its answers.
    ReceivedMessage later = ReceivedMessage.fromJson(first.toJson().replaceFirst("\\{", "{\"added\":1,"));
    expect(later.getId().equals(first.getId()), later);

    var receipts = new Receipts().receipts(messages.stream().map(ReceivedMessage::getReceipt).toList());
    var settled = new SettlingApi(api).ack(receipts);
    expect(settled.getCount() == 3, settled);
    System.exit(0);
  }

  static void expect(boolean isTrue, Object answer) {
    if (!isTrue) throw new AssertionError("Unexpected answer: " + answer);
  }
}
