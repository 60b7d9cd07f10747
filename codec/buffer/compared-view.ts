interface Readable {
  readonly refCnt: number;
  readonly readerIndex: number;
  readonly readableBytes: number;
  getBytes(index: number, target: Uint8Array): unknown;
}

const KEY = 'readable';

function readableHex(buffer: Readable): string {
  if (buffer.refCnt === 0) return 'released';
  const bytes = Buffer.alloc(buffer.readableBytes);
  buffer.getBytes(buffer.readerIndex, bytes);
  return bytes.toString('hex');
}

const HANDLER: ProxyHandler<Readable> = {
  getPrototypeOf: () => Object.prototype,
  ownKeys: () => [KEY],
  has: (_buffer, key) => key === KEY,
  get: (buffer, key): unknown => (key === KEY ? readableHex(buffer) : Reflect.get({}, key)),
  getOwnPropertyDescriptor: (buffer, key) =>
    key === KEY ? { value: readableHex(buffer), enumerable: true, configurable: true } : undefined,
};

/**
 * An object that always looks like `{ readable: '0aff' }`. Assertion libraries read only own properties, and
 * defining an own getter on each buffer would cost several times as much as a proxy.
 */
export function comparedViewOf(buffer: Readable): object {
  return new Proxy(buffer, HANDLER);
}
