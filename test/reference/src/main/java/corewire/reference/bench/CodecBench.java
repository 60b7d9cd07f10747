package corewire.reference.bench;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import org.apache.activemq.artemis.api.core.Message;
import org.apache.activemq.artemis.api.core.SimpleString;
import org.apache.activemq.artemis.core.message.impl.CoreMessage;
import org.apache.activemq.artemis.core.persistence.CoreMessageObjectPools;

/** Artemis's own message codec, with its string pools, ready-made names and a buffer that never grows. */
public final class CodecBench {
  private static final String TEXT = Workload.text(256);
  private static final SimpleString ADDRESS = SimpleString.of("orders");
  private static final int BUFFER_BYTES = 768;
  private static final CoreMessageObjectPools POOLS = new CoreMessageObjectPools();
  private static final ByteBuf REUSED = new CoreMessage(0, BUFFER_BYTES, POOLS).getBuffer();
  private static final long NOW = System.currentTimeMillis();
  private static final ByteBuf SAMPLE = copyOf(encode(new CoreMessage(0, BUFFER_BYTES, POOLS), NOW));
  private static final double CHECKSUM =
      ADDRESS.length() + TEXT.length() + TEXT.charAt(255) + Workload.PROPERTY_CHECKSUM;

  /** A message that is encoded where the last one was. Artemis has no public way to ask for that. */
  private static final class InReusedBuffer extends CoreMessage {
    InReusedBuffer() {
      super(POOLS);
      buffer = REUSED.setIndex(BODY_OFFSET, BODY_OFFSET);
    }
  }

  public static void main(String[] args) throws Exception {
    Workload.serve(request -> {
      int count = request.get("count").getAsInt();
      long start = System.nanoTime();
      String job = request.get("job").getAsString();
      if (job.equals("decode")) decodeMany(count);
      else encodeMany(count, job.equals("encodeNew"));
      return System.nanoTime() - start;
    });
  }

  private static void encodeMany(int count, boolean allocates) {
    long bytes = 0;
    ByteBuf last = null;
    for (int index = 0; index < count; index++) {
      last = encode(allocates ? new CoreMessage(0, BUFFER_BYTES, POOLS) : new InReusedBuffer(), NOW + index);
      bytes += last.writerIndex();
    }
    Workload.expect("bytes encoded", bytes, (double) count * SAMPLE.capacity());
    Workload.expect("checksum", decode(copyOf(last)), CHECKSUM);
  }

  private static void decodeMany(int count) {
    double sum = 0;
    for (int index = 0; index < count; index++) sum += decode(SAMPLE);
    Workload.expect("checksum", sum, count * CHECKSUM);
  }

  private static ByteBuf encode(CoreMessage message, long timestamp) {
    message.setAddress(ADDRESS).setType(Message.TEXT_TYPE).setDurable(true).setTimestamp(timestamp);
    message.getBodyBuffer().writeNullableSimpleString(SimpleString.of(TEXT));
    Workload.putProperties(message);
    return message.encode().getBuffer();
  }

  private static double decode(ByteBuf input) {
    CoreMessage message = new CoreMessage(POOLS);
    message.receiveBuffer(input.setIndex(0, input.capacity()));
    String text = message.getBodyBuffer().readNullableSimpleString().toString();
    return message.getAddress().length() + text.length() + text.charAt(255) + Workload.propertyChecksum(message);
  }

  private static ByteBuf copyOf(ByteBuf buffer) {
    return Unpooled.wrappedBuffer(ByteBufUtil.getBytes(buffer, 0, buffer.writerIndex()));
  }
}
