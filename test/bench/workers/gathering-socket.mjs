import { connect } from 'node:net';

/**
 * A socket that makes one system call for all the writes of an event-loop turn. It reports each write as done
 * at once, since stompit otherwise holds a frame back until the one before has left.
 */
export function gatheringSocket(url, onConnect) {
  const { hostname: host, port } = new URL(url);
  const socket = connect({ host, port, noDelay: true }, onConnect);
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
