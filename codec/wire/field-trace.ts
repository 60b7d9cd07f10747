export type FieldPath = readonly (string | number)[];

/** The bytes `start` (inclusive) to `end` (exclusive) hold the field at `path`. */
export interface FieldSpan {
  path: FieldPath;
  start: number;
  end: number;
}

interface Reader {
  readonly readerIndex: number;
}

/**
 * Follows a decoder from field to field. Decoders take it as an optional argument, so the hot path pays
 * nothing: a frame is read again with a trace only to annotate it or to explain why it failed.
 */
export class FieldTrace {
  #reader: Reader;
  readonly #onSpan: ((span: FieldSpan) => void) | undefined;
  readonly #path: (string | number)[] = [''];
  #start = 0;

  constructor(reader: Reader, onSpan?: (span: FieldSpan) => void) {
    this.#reader = reader;
    this.#onSpan = onSpan;
  }

  /** The field being read. */
  get path(): FieldPath {
    return this.#path.filter((step, depth) => step !== '' || depth < this.#path.length - 1);
  }

  /** Where the field being read starts. */
  get start(): number {
    return this.#start;
  }

  /** Takes positions from another reader of the same bytes. */
  follow(reader: Reader): void {
    this.#reader = reader;
  }

  /** Ends the previous field and starts its sibling. */
  field(name: string | number): void {
    this.finish();
    this.#path[this.#path.length - 1] = name;
  }

  /** Fields named from here to `ascend` are parts of the current one. */
  descend(): void {
    this.finish();
    this.#path.push('');
  }

  ascend(): void {
    this.finish();
    this.#path.pop();
  }

  finish(): void {
    const end = this.#reader.readerIndex;
    if (end > this.#start) this.#onSpan?.({ path: this.path, start: this.#start, end });
    this.#start = end;
  }
}
