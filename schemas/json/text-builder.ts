/** Up to this many pieces, concatenation is fastest. */
const LOOSE_PIECES = 256;

/** Joins pieces of text. Concatenation alone keeps an object for each, at many times the size of the text. */
export class TextBuilder {
  readonly #separator: string;
  #text = '';
  #count = 0;
  #pieces: string[] | undefined;

  constructor(separator = '') {
    this.#separator = separator;
  }

  add(piece: string): void {
    const count = this.#count++;
    if (count === 0) this.#text = piece;
    else if (count < LOOSE_PIECES) this.#text += this.#separator + piece;
    else if ((this.#pieces ??= []).push(piece) === LOOSE_PIECES) this.#join();
  }

  toString(): string {
    this.#join();
    return this.#text;
  }

  #join(): void {
    if (this.#pieces) this.#text += this.#separator + this.#pieces.join(this.#separator);
    this.#pieces = undefined;
  }
}
