// Plain JavaScript, so that no TypeScript loader counts towards the memory.
import { createHash, randomBytes } from 'node:crypto';

const [clientModule, url, queue, direction, mib] = process.argv.slice(2);
const CHUNKS_PER_MIB = 16;
const { connect } = await import(clientModule);
const client = await connect(url);
const hash = createHash('sha256');

/** A new buffer for each chunk, as a file or socket would give. */
function* noise() {
  for (let count = 0; count < Number(mib) * CHUNKS_PER_MIB; count++) {
    const chunk = randomBytes(2 ** 20 / CHUNKS_PER_MIB);
    hash.update(chunk);
    yield chunk;
  }
}

const start = performance.now();
if (direction === 'send') {
  const { Readable } = await import('node:stream');
  await client.send(queue, Readable.from(noise(), { objectMode: false }));
} else {
  const delivery = await client.consume(queue).receive({ waitMs: 60_000 });
  for await (const chunk of delivery.stream()) hash.update(chunk);
  await delivery.ack();
}
const seconds = (performance.now() - start) / 1000;
await client.close();
const peakResidentMib = process.resourceUsage().maxRSS / 1024;
console.log(
  JSON.stringify({ seconds, mibPerSecond: mib / seconds, peakResidentMib, digest: hash.digest('hex') }),
);
