import { connect } from 'node:net';
import { readFileSync } from 'node:fs';
import { connect as connectTls } from 'node:tls';

/**
 * A socket that makes one system call for all the writes of an event-loop turn. It reports each write as done
 * at once, since stompit otherwise holds a frame back until the one before has left.
 */
export function gatheringSocket(url, onConnect) {
  const { hostname: host, port, searchParams } = new URL(url);
  // The authority's PEM file lies beside the store that a Core URL names.
  const authority = searchParams.get('trustStorePath')?.replace(/\.\w+$/, '.crt');
  const socket = authority
    ? connectTls({ host, port, ca: readFileSync(authority) }, onConnect)
    : connect({ host, port }, onConnect);
  socket.setNoDelay();
  const write = socket.write.bind(socket);
  const uncork = () => socket.uncork();
  socket.write = (chunk, encoding, done) => {
    if (socket.writableCorked === 0) {
      socket.cork();
      setImmediate(uncork);
    }
    write(chunk, encoding);
    if (done) process.nextTick(done);
    return true;
  };
  return socket;
}
