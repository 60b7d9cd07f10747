const QUIET_MS = 500;
const REDRAW_MS = 200;
const MIB = 1024 * 1024;
const BAR_WIDTH = 20;
const CLEAR_LINE = '\r\x1b[K';

/** A status line on standard error. It shows only on a terminal, and only once a transfer has taken a while. */
export class Progress {
  messages = 0;
  #bytes = 0;
  #timer: NodeJS.Timeout | undefined;
  #isShown = false;
  readonly #verb: string;
  readonly #totalBytes: number | undefined;
  readonly #startedAt = performance.now();

  constructor(verb: string, { totalBytes, hidden }: { totalBytes?: number | undefined; hidden?: boolean }) {
    this.#verb = verb;
    this.#totalBytes = totalBytes;
    if (process.stderr.isTTY && !hidden) this.#drawAfter(QUIET_MS);
  }

  add(bytes: number): void {
    this.#bytes += bytes;
  }

  async *count(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    for await (const chunk of chunks) {
      this.add(chunk.length);
      yield chunk;
    }
  }

  end(): void {
    clearTimeout(this.#timer);
    this.clear();
  }

  /** Frees the line for other output. The status comes back by itself. */
  clear(): void {
    if (this.#isShown) process.stderr.write(CLEAR_LINE);
    this.#isShown = false;
  }

  #drawAfter(delayMs: number): void {
    this.#timer = setTimeout(() => {
      if (this.#bytes > 0) this.#draw();
      this.#drawAfter(REDRAW_MS);
    }, delayMs).unref();
  }

  #draw(): void {
    const mebibytes = this.#bytes / MIB;
    const done = this.#totalBytes ? Math.min(this.#bytes / this.#totalBytes, 1) : undefined;
    const bar = done === undefined ? '' : `[${'#'.repeat(done * BAR_WIDTH).padEnd(BAR_WIDTH, '.')}] `;
    const share = done === undefined ? '' : ` (${Math.floor(100 * done)}%)`;
    const rate = mebibytes / ((performance.now() - this.#startedAt) / 1000);
    const messages = this.messages > 1 ? `${this.messages} messages, ` : '';
    const amount = `${messages}${mebibytes.toFixed(1)} MiB${share}, ${rate.toFixed(1)} MiB/s`;
    process.stderr.write(`${CLEAR_LINE}${this.#verb} ${bar}${amount}`);
    this.#isShown = true;
  }
}
