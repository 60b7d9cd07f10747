import { connect } from '../../../dist/server/client/index.js';

/** Only sends. Its bridge shows what a gateway on Fastify would cost if it checked nothing. */
export async function connectPeer(url) {
  const client = await connect(url);
  return { send: (queue, { body, properties }) => client.send(queue, body, { properties }) };
}
