import { serve, timed } from './serve.mjs';
import { expect, PROPERTIES, textOf } from './workload.mjs';

const text = textOf(256);
const { region, attempt, weight, urgent } = PROPERTIES;
const ADDRESS = 'orders';
const BUFFER_BYTES = 768;

/** Depends on every decoded value, so that none can stay undecoded. */
function checksum(address, text, region, attempt, weight, urgent) {
  const strings = address.length + text.length + text.charCodeAt(255) + region.length;
  return strings + attempt + weight + (urgent ? 1 : 0);
}

const codecs = {
  async corewire() {
    const { ActiveMQBuffer, CoreMessage } = await import('../../../dist/codec/index.js');
    let out = ActiveMQBuffer.dynamic(BUFFER_BYTES);
    return {
      encode(timestamp, allocates) {
        const message = new CoreMessage();
        message.address = ADDRESS;
        message.timestamp = timestamp;
        message.setText(text);
        message.properties
          .set('region', region)
          .set('attempt', attempt)
          .set('weight', weight)
          .set('urgent', urgent);
        if (allocates) out = ActiveMQBuffer.dynamic(BUFFER_BYTES);
        else out.clear();
        message.encode(out);
        return out.writerIndex;
      },
      lastEncoded: () => out.copy(),
      decode(input) {
        input.readerIndex = 0;
        const message = CoreMessage.decode(input);
        const { address, properties: all } = message;
        return checksum(
          address,
          message.readText(),
          all.get('region'),
          all.get('attempt'),
          all.get('weight'),
          all.get('urgent'),
        );
      },
    };
  },

  async rhea() {
    const { message: codec } = (await import('rhea')).default;
    let out;
    return {
      encode(timestamp) {
        out = codec.encode({
          to: ADDRESS,
          durable: true,
          creation_time: timestamp,
          body: text,
          application_properties: { region, attempt, weight, urgent },
        });
        return out.length;
      },
      lastEncoded: () => out,
      decode(bytes) {
        const { to, body, application_properties: all } = codec.decode(bytes);
        return checksum(to, body, all.region, all.attempt, all.weight, all.urgent);
      },
    };
  },
};

const { encode, lastEncoded, decode } = await codecs[process.argv[2]]();
const expected = checksum(ADDRESS, text, region, attempt, weight, urgent);
const now = Date.now();
const size = encode(now);
const sample = lastEncoded();

const encodeMany = (count, allocates) =>
  timed(() => {
    let bytes = 0;
    for (let index = 0; index < count; index++) bytes += encode(now + index, allocates);
    expect('bytes encoded', bytes, count * size);
    expect('checksum', decode(lastEncoded()), expected);
  });

await serve({
  encode: ({ count }) => encodeMany(count, false),
  encodeNew: ({ count }) => encodeMany(count, true),
  decode: ({ count }) =>
    timed(() => {
      let sum = 0;
      for (let index = 0; index < count; index++) sum += decode(sample);
      expect('checksum', sum, count * expected);
    }),
});
