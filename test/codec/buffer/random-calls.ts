import { CallLog, double, text, type Flavour, type Shape } from './calls.js';

const MAX_BUFFERS = 6;
const STEPS = 60;
const UNITS = [
  ...'ab.\\ \n\0\u001c\u007f\u0080\u00a0é\u07ff\u0800\u2003€\ufffd\uffff',
  '\ud83d',
  '\ude00',
  '🙂',
];
const DOUBLES = [0, -0, 1.5, 0.1, NaN, Infinity, -Infinity, 3.4e38, 1e-45, 5e-324];

/** Seeded sequences of calls, most of them valid and many just past a bound. */
export class RandomCalls {
  readonly log = new CallLog();

  constructor(private seed: number) {}

  buffers(flavour: Flavour, shape: Shape) {
    const capacity = this.below(shape === 'heap' ? 40 : 9);
    this.log.start(flavour, shape, capacity, this.pick([capacity, capacity + this.below(200), 2 ** 31 - 1]));
    const kinds = [this.numbers, this.numbers, this.indexes, this.bulk, this.views];
    kinds.push(...(flavour === 'netty' ? [this.searches, this.netty] : [this.coreValues, this.coreValues]));
    for (let step = 0; step < STEPS; step++) {
      this.pick(kinds).call(this, this.below(this.log.buffers.length), flavour, shape);
    }
  }

  simpleStrings() {
    this.log.start('artemis', 'heap', 0, 0);
    const target = text(this.string(this.below(8)));
    const other = this.pick([target, text(this.string(this.below(3)))]);
    const calls = [
      ...['length', 'isEmpty', 'isBlank', 'sizeof', 'hashCode', 'getData', 'toString'].map((name) => [name]),
      ...['equals', 'compareTo', 'concat'].map((name) => [name, other]),
      ...['contains', 'split', 'getPaths'].map((name) => [name, text(this.pick([...'.\\a€']))]),
      ['startsWith', this.pick([target, text(this.string(2))])],
      ['charAt', this.upTo(8)],
      ['subSeq', this.upTo(4), this.upTo(8)],
    ];
    // Java's startsWith(char) compares one byte, and reflection might choose it.
    for (const [name, ...args] of calls) {
      if (name !== 'startsWith' || args[0].length !== text('a').length) this.log.call(target, name, ...args);
    }
  }

  private numbers(slot: number, flavour: Flavour) {
    const index = this.upTo(this.log.buffers[slot].capacity);
    const values: Record<string, string> = {
      Byte: this.signed(8),
      Short: this.signed(16),
      Int: this.signed(32),
      Long: this.long(),
      Float: double(this.pick(DOUBLES)),
      Double: double(this.pick([...DOUBLES, Number.MAX_VALUE])),
      Char: text(this.string(1)[0]),
      ...(flavour === 'netty' && { Medium: this.signed(24), Boolean: `z:${this.chance(2)}` }),
    };
    const type = this.pick(Object.keys(values));
    const order = flavour === 'netty' && !/Byte|Char|Boolean/.test(type) ? this.pick(['', 'LE']) : '';
    const sign = /Byte|Short|Medium|Int/.test(type) ? this.pick(['', 'Unsigned']) : '';
    this.callOne(slot, [
      [`write${type}${order}`, values[type]],
      [`write${type}${order}`, values[type]],
      [`set${type}${order}`, index, values[type]],
      [`read${sign}${type}${order}`],
      [`get${sign}${type}${order}`, index],
    ]);
  }

  private indexes(slot: number, _flavour: Flavour, shape: Shape) {
    const { capacity, writerIndex, readableBytes } = this.log.buffers[slot];
    const bare = ['markReaderIndex', 'markWriterIndex', 'resetReaderIndex', 'resetWriterIndex', 'clear'];
    bare.push('readableBytes', 'writableBytes');
    // A composite drops components when it discards, which leaves its views undefined in Netty too.
    if (shape === 'heap' || this.log.buffers.length === 1) bare.push('discardReadBytes', 'discardReadBytes');
    this.callOne(slot, [
      ...bare.map((name) => [name]),
      ['readerIndex', this.upTo(writerIndex)],
      ['writerIndex', this.upTo(capacity)],
      ['setIndex', this.upTo(writerIndex), this.upTo(capacity)],
      ['skipBytes', this.upTo(readableBytes)],
    ]);
  }

  private bulk(slot: number, _flavour: Flavour, shape: Shape) {
    const index = this.upTo(this.log.buffers[slot].capacity);
    const peer = this.below(this.log.buffers.length);
    // Netty's composite copies an overlapping range piece by piece, and so corrupts it.
    const usable =
      peer !== slot && this.log.buffers[peer].capacity > 0 && !this.log.buffers[peer].isReadOnly();
    const withBuffer = shape === 'heap' && usable && this.chance(2);
    const other = withBuffer ? `b:${peer}` : this.bytes(this.below(12));
    // Some of Netty's buffers skip their checks for a length of 0.
    const range = [this.upTo(6), `i:${this.pick([-1, 1, 1, 2, 3, 5, 7])}`];
    // Netty grows before it checks the source's range, which then fits if the two share memory.
    const extent = this.pick(
      withBuffer
        ? [[this.upTo(8)], this.log.buffers[peer].capacity < 14 ? [this.upTo(8)] : range]
        : [[], range],
    );
    this.callOne(slot, [
      ['writeBytes', other, ...extent],
      ['readBytes', other, ...this.pick([[], extent])],
      ['setBytes', index, other, ...this.pick([[], extent])],
      ['getBytes', index, other, ...this.pick([[], extent])],
    ]);
  }

  private views(slot: number, flavour: Flavour) {
    if (this.log.buffers.length === MAX_BUFFERS) return;
    const { capacity, readableBytes } = this.log.buffers[slot];
    const range = this.pick([[], [this.upTo(capacity >> 1), this.upTo(capacity >> 1)]]);
    const calls = [['slice', ...range], ['duplicate'], ['readSlice', this.upTo(readableBytes)]];
    // For an empty copy Netty may give its EmptyByteBuf, whose checks differ from all its other buffers'.
    if (range.length === 0 ? readableBytes > 0 : range[1] !== 'i:0') calls.push(['copy', ...range]);
    this.callOne(slot, flavour === 'netty' ? [...calls, ['asReadOnly']] : calls);
  }

  private searches(slot: number) {
    const buffer = this.log.buffers[slot];
    const { capacity, readableBytes } = buffer;
    const value = capacity === 0 ? 0 : buffer.getByte(this.below(capacity));
    const range = [this.upTo(capacity >> 1), this.upTo(capacity >> 1)];
    const peer = `b:${this.below(this.log.buffers.length)}`;
    this.callOne(slot, [
      ['indexOf', `i:${this.below(capacity + 1)}`, `i:${this.below(capacity + 1)}`, `i:${value}`],
      ['bytesBefore', ...this.pick([[], [this.upTo(readableBytes)]]), `i:${value}`],
      [this.pick(['forEachByte', 'forEachByteDesc']), ...this.pick([[], range]), `p:${value}`],
      ['equals', peer],
      ['compareTo', peer],
      ['hashCode'],
    ]);
  }

  private netty(slot: number) {
    const { capacity, readableBytes } = this.log.buffers[slot];
    // Netty lets a read-only buffer write no zeros.
    const zeros = `i:${this.pick([-1, 1, 3, 4, 9, 12])}`;
    const [charset, sample] = this.pick([
      ['UTF-8', '£9 東京 🙂'],
      ['UTF-16', 'é🙂'],
      ['UTF-16BE', 'é🙂'],
      ['UTF-16LE', 'é🙂'],
      ['ISO-8859-1', 'déjà'],
      ['US-ASCII', 'plain'],
    ]);
    const calls = [
      ...['isReadable', 'isWritable', 'isReadOnly', 'maxCapacity', 'maxWritableBytes'].map((name) => [name]),
      ['ensureWritable', this.upTo(100)],
      ['ensureWritable', `i:${this.below(100)}`, `z:${this.chance(2)}`],
      ['writeZero', zeros],
      ['setZero', this.upTo(capacity), zeros],
      // Netty checks this length against the capacity only, and would read past writerIndex.
      ['readCharSequence', `i:${this.below(readableBytes + 1)}`, 'c:ISO-8859-1'],
      ['toString', 'c:US-ASCII'],
    ];
    // Views past a shrunken capacity are undefined in Netty.
    if (this.log.buffers.length === 1) calls.push(['capacity', this.upTo(80)]);
    if (!this.chance(4)) return this.callOne(slot, calls);

    // Netty reserves three bytes for each UTF-8 char, so leave it no reason to grow or to refuse.
    const buffer = this.log.buffers[slot];
    if (!buffer.isWritable(32)) return;
    this.log.call(`b:${slot}`, 'skipBytes', `i:${readableBytes}`);
    this.log.call(`b:${slot}`, 'writeCharSequence', text(sample), `c:${charset}`);
    this.log.call(`b:${slot}`, 'toString', `c:${charset}`);
  }

  private coreValues(slot: number) {
    const length = this.chance(25)
      ? this.pick([4094, 4095, 4096])
      : this.pick([0, 1, 7, 8, 9, 10, 31, 32, 60]);
    const string = text(this.chance(3) ? 'a'.repeat(length) : this.string(length).slice(0, length));
    const [type, value] = this.pick([
      ['Boolean', `z:${this.chance(2)}`],
      ['NullableBoolean', `z:${this.chance(2)}`],
      ['NullableInt', this.signed(32)],
      ['NullableLong', this.long()],
      ...['String', 'NullableString', 'SimpleString', 'NullableSimpleString', 'UTF'].map((name) => [
        name,
        string,
      ]),
    ]);
    const target = `b:${slot}`;
    if (!this.chance(5)) this.log.call(target, 'skipBytes', `i:${this.log.buffers[slot].readableBytes}`);
    this.log.call(target, `write${type}`, type.startsWith('Nullable') && this.chance(4) ? 'n:' : value);
    if (this.chance(6)) this.log.call(target, 'writerIndex', `i:${this.log.buffers[slot].writerIndex - 1}`);
    this.log.call(target, `read${type}`);
  }

  private callOne(slot: number, calls: string[][]) {
    const [method, ...args] = this.pick(calls);
    this.log.call(`b:${slot}`, method, ...args);
  }

  private upTo(bound: number) {
    return `i:${this.chance(8) ? this.pick([-1, bound, bound + 1]) : this.below(bound + 1)}`;
  }

  private signed(bits: number) {
    const half = 2 ** (bits - 1);
    return `i:${this.pick([-half, half - 1, -1, this.below(2 * half) - half, this.below(2 * half) - half])}`;
  }

  private long() {
    const random = (BigInt(this.below(2 ** 32)) << 32n) | BigInt(this.below(2 ** 32));
    return `l:${this.pick([-(2n ** 63n), 2n ** 63n - 1n, -1n, 2n ** 53n, BigInt.asIntN(64, random)])}`;
  }

  private bytes(length: number) {
    return `x:${Buffer.from(Array.from({ length }, () => this.below(256))).toString('hex')}`;
  }

  private string(length: number) {
    return Array.from({ length }, () => this.pick(UNITS)).join('');
  }

  private pick<Item>(items: Item[]) {
    return items[this.below(items.length)];
  }

  private chance(oneIn: number) {
    return this.below(oneIn) === 0;
  }

  /** A linear congruential generator, scaled so that its weak low bits do not matter. */
  private below(bound: number) {
    this.seed = (Math.imul(this.seed, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.seed / 2 ** 32) * bound);
  }
}
