import { createHash } from 'node:crypto';

const MAX_KEY_LENGTH = 128;

/** A map that forgets its oldest key when full, and keeps long keys as digests. */
export class RecentMap<Value> {
  readonly #values = new Map<string, Value>();
  readonly #ring: string[] = [];
  readonly #capacity: number;
  #next = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  get(key: string): Value | undefined {
    return this.#values.get(shorten(key));
  }

  set(key: string, value: Value): void {
    const short = shorten(key);
    if (!this.#values.has(short)) {
      const oldest = this.#ring[this.#next];
      if (oldest !== undefined) this.#values.delete(oldest);
      this.#ring[this.#next] = short;
      this.#next = (this.#next + 1) % this.#capacity;
    }
    this.#values.set(short, value);
  }
}

function shorten(key: string): string {
  return key.length <= MAX_KEY_LENGTH ? key : createHash('sha256').update(key, 'utf16le').digest('base64');
}
