// Holds a message while its parent freezes it, and reports what became of it.
import { once } from 'node:events';
import { connect } from '../../../server/client/index.js';

const [url, queue] = process.argv.slice(2);
const client = await connect(url, { connectionTTL: 1500, clientFailureCheckPeriod: 100 });
const consumer = client.consume(queue);
const held = await consumer.receive({ waitMs: 30_000 });
process.send!('holding');
await once(client, 'disconnected');
const ack = await held!.ack().catch(({ code }) => code);
const again = await consumer.receive({ waitMs: 30_000 });
await client.send(queue, 'after');
await client.close();
process.send!({ ack, deliveryCount: again?.deliveryCount });
