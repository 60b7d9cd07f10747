import { once } from 'node:events';
import { connect } from 'node:net';

const END_OF_HEAD = Buffer.from('\r\n\r\n');

/** A whole request, to be written any number of times. */
export function post(port, path, json) {
  const body = JSON.stringify(json);
  const head = `POST ${path} HTTP/1.1\r\nhost: 127.0.0.1:${port}\r\ncontent-type: application/json\r\n`;
  return Buffer.from(`${head}content-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`);
}

/** A copy of the request with one more header line. */
export function withHeader(request, line) {
  const end = request.indexOf(END_OF_HEAD);
  return Buffer.concat([request.subarray(0, end), Buffer.from(`\r\n${line}`), request.subarray(end)]);
}

/** A keep-alive connection with one request at a time. It shares the cores with what it measures, so it does little. */
export class HttpConnection {
  #socket;
  #waiter;
  #chunks = [];
  #received = 0;
  #head;

  static async open(port) {
    const socket = connect({ host: '127.0.0.1', port, noDelay: true });
    await once(socket, 'connect');
    return new HttpConnection(socket);
  }

  constructor(socket) {
    this.#socket = socket;
    socket.on('data', (chunk) => this.#read(chunk));
    socket.on('error', (error) => this.#waiter?.reject(error));
    socket.on('close', () => this.#waiter?.reject(new Error('The server closed the connection')));
  }

  /** Gives the body of the response, and fails on any other status. */
  call(request, status) {
    this.#socket.write(request);
    return new Promise((resolve, reject) => (this.#waiter = { status, resolve, reject }));
  }

  close() {
    this.#socket.destroy();
  }

  #read(chunk) {
    this.#chunks.push(chunk);
    this.#received += chunk.length;
    this.#head ??= parseHead(this.#joined());
    if (!this.#head || this.#received < this.#head.end) return;
    const { status, start } = this.#head;
    const body = this.#joined().subarray(start);
    this.#chunks.length = this.#received = 0;
    this.#head = undefined;
    if (status === this.#waiter.status) this.#waiter.resolve(body);
    else this.#waiter.reject(new Error(`HTTP ${status}, expected ${this.#waiter.status}: ${body}`));
  }

  #joined() {
    return this.#chunks.length === 1 ? this.#chunks[0] : Buffer.concat(this.#chunks);
  }
}

function parseHead(bytes) {
  const length = bytes.indexOf(END_OF_HEAD);
  if (length < 0) return undefined;
  const head = bytes.toString('latin1', 0, length);
  const declared = /\r\ncontent-length: (\d+)/i.exec(head);
  if (!declared) throw new Error(`A response has no content-length:\n${head}`);
  const start = length + END_OF_HEAD.length;
  return { status: Number(head.slice(9, 12)), start, end: start + Number(declared[1]) };
}
