/// <reference lib="es2024.string" />
import { interned } from '../../codec/wire/text-cache.js';
import { COMPACT_DEPTH, compactLength } from './compact-json.js';
import { quote, SchemaError } from './errors.js';
import { TextBuilder } from './text-builder.js';
import { LosslessNumber } from './lossless-number.js';

/** Reading recurses, so no setting may go past this. */
export const MAX_JSON_DEPTH = 1000;
/** Two characters can become an object, so a limit on bytes alone would not protect the heap. */
export const MAX_JSON_VALUES = 250_000;

const QUOTE = 0x22;
const COMMA = 0x2c;
const POINT = 0x2e;
const ZERO = 0x30;
const NINE = 0x39;
const COLON = 0x3a;
const OPEN_ARRAY = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** Anything but a quote, a backslash or a control character. */
const PLAIN = String.raw`[ !#-[\]-\uffff]`;
/** Eight to a turn of the loop is up to three times as fast, and V8 needs no stack for a turn of fixed length. */
const PLAIN_RUN = new RegExp(`(?:${PLAIN.repeat(8)})*${PLAIN}*`, 'y');
/** Calling the regular expression costs as much as looking at this many characters. */
const SHORT_STRING = 16;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y;
const LITERALS = [true, false, null].map((value) => ({ value, text: String(value) }));
const RECENT_KEYS = new Array<string>(256).fill('');
const MAX_RECENT_KEY_LENGTH = 64;
/** A number of up to this many characters, with no exponent, has no digit that a double would lose or move. */
const SHORT_NUMBER = 8;

/** A valid JSON value kept as its text, less the white space between tokens. */
export class RawJson {
  constructor(readonly text: string) {}
}

/**
 * JSON.parse loses digits, reorders integer-like keys, keeps the last of two equal keys and cannot limit
 * depth. This reader does none of that, and can check a value without building it.
 */
export class JsonReader {
  readonly #text: string;
  readonly #maxDepth: number;
  readonly #maxValues: number;
  #at = 0;
  /** While a raw value is read: where its current run without white space began, and the runs before it. */
  #runStart = -1;
  #runs: TextBuilder | undefined;
  #valuesBuilt = 0;

  constructor(text: string, maxDepth: number, maxValues = MAX_JSON_VALUES) {
    this.#maxValues = maxValues;
    this.#text = text;
    this.#maxDepth = Math.min(maxDepth, MAX_JSON_DEPTH);
  }

  /** Reads a value inside `depth` others. If it is an object, its `rawKey` stays a string or a RawJson. */
  value(depth: number, rawKey?: string): unknown {
    this.#valuesBuilt = 0;
    return this.#value(depth, rawKey);
  }

  #value(depth: number, rawKey?: string): unknown {
    const first = this.#peek();
    if (this.#valuesBuilt++ > this.#maxValues) {
      const advice = 'only a body of type json may hold more';
      throw new SchemaError('LIMIT_EXCEEDED', `JSON may hold ${this.#maxValues} values at most; ${advice}`);
    }
    if (first === QUOTE) return this.#string();
    if (first === OPEN_OBJECT) return this.#object(depth + 1, rawKey);
    if (first === OPEN_ARRAY) return this.#array(depth + 1);
    if (first > NINE) return this.#literal();
    const short = this.#shortNumber();
    if (short !== undefined) return short;
    const start = this.#at;
    return this.#skipNumber() ? exactNumber(this.#text.slice(start, this.#at)) : this.#literal();
  }

  /** Checks a value and returns its text on one line. Its depth counts from itself. */
  raw(): string {
    this.#peek();
    this.#runStart = this.#at;
    this.#skipValue(0);
    const text = (this.#runs?.toString() ?? '') + this.#text.slice(this.#runStart, this.#at);
    this.#runs = undefined;
    this.#runStart = -1;
    // UTF-8 has no form for a lone surrogate, but JSON has.
    return text.isWellFormed() ? text : text.replace(/\p{Surrogate}/gu, (unit) => quote(unit).slice(1, -1));
  }

  atArray(): boolean {
    return this.#peek() === OPEN_ARRAY;
  }

  /** Steps into the array that comes next, and says whether it has items. */
  firstItem(): boolean {
    return this.#enter(0, CLOSE_ARRAY);
  }

  nextItem(): boolean {
    return this.#next(CLOSE_ARRAY);
  }

  end(): void {
    if (!Number.isNaN(this.#peek())) this.#expected('the end of the document');
  }

  #object(depth: number, rawKey: string | undefined): Record<string, unknown> {
    const object: Record<string, unknown> = {};
    for (let more = this.#enter(depth, CLOSE_OBJECT); more; more = this.#next(CLOSE_OBJECT)) {
      if (this.#peek() !== QUOTE) this.#expected('a key in double quotes');
      const start = this.#at;
      const key = this.#key();
      if (Object.hasOwn(object, key)) this.#fail(`the key ${quote(key)} appears twice`, start);
      this.#colon();
      const value = key === rawKey && this.#peek() !== QUOTE ? new RawJson(this.raw()) : this.#value(depth);
      if (key !== '__proto__') object[key] = value;
      else
        Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
    }
    return object;
  }

  #array(depth: number): unknown[] {
    const items: unknown[] = [];
    for (let more = this.#enter(depth, CLOSE_ARRAY); more; more = this.#next(CLOSE_ARRAY)) {
      items.push(this.#value(depth));
    }
    return items;
  }

  /** V8 looks a new string up in its table before using it as a key, which costs more than this comparison. */
  #key(): string {
    const text = this.#text;
    const start = this.#at + 1;
    const slot = (text.charCodeAt(start) * 31 + text.charCodeAt(start + 2)) & (RECENT_KEYS.length - 1);
    const recent = RECENT_KEYS[slot] ?? '';
    const end = start + recent.length;
    let at = start;
    while (at < end && text.charCodeAt(at) === recent.charCodeAt(at - start)) at++;
    if (at === end && text.charCodeAt(end) === QUOTE) {
      this.#at = end + 1;
      return recent;
    }
    const key = this.#string();
    const hasEscapes = key.length !== this.#at - start - 1;
    // Unlike a slice, an interned string does not keep the whole document alive.
    if (!hasEscapes && key.length <= MAX_RECENT_KEY_LENGTH) RECENT_KEYS[slot] = interned(key);
    return key;
  }

  #string(): string {
    const start = this.#at;
    if (!this.#skipString()) return this.#text.slice(start + 1, this.#at - 1);
    return JSON.parse(this.#text.slice(start, this.#at)) as string;
  }

  /** Reads a number such as 17 or 2.5 if a comma or a brace follows it, and it prints as it was written. */
  #shortNumber(): number | undefined {
    const text = this.#text;
    const start = this.#at;
    const limit = Math.min(start + SHORT_NUMBER + 1, text.length);
    let digits = 0;
    let scale = 0;
    for (let at = start; at < limit; at++) {
      const code = text.charCodeAt(at);
      if (code >= ZERO && code <= NINE) {
        if (at > start && digits === 0 && scale === 0) return undefined;
        digits = digits * 10 + (code - ZERO);
        scale *= 10;
      } else if (code === POINT && at > start && scale === 0) {
        scale = 1;
      } else {
        const isWhole = at > start && (code === COMMA || code === CLOSE_OBJECT);
        if (!isWhole || scale === 1 || (scale > 0 && digits % 10 === 0)) return undefined;
        this.#at = at;
        return scale === 0 ? digits : digits / scale;
      }
    }
    return undefined;
  }

  #literal(): boolean | null {
    for (const { value, text } of LITERALS) {
      if (!this.#text.startsWith(text, this.#at)) continue;
      this.#at += text.length;
      return value;
    }
    return this.#expected('a value');
  }

  #skipValue(depth: number): void {
    const first = this.#peek();
    if (first === QUOTE) {
      this.#skipString();
    } else if (first === OPEN_OBJECT || first === OPEN_ARRAY) {
      const length = depth + COMPACT_DEPTH <= this.#maxDepth ? compactLength(this.#text, this.#at) : 0;
      this.#at += length;
      if (length > 0) return;
      const close = first === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY;
      for (let more = this.#enter(depth + 1, close); more; more = this.#next(close)) {
        if (first === OPEN_OBJECT) this.#skipKey();
        this.#skipValue(depth + 1);
      }
    } else if (!this.#skipNumber()) {
      this.#literal();
    }
  }

  #skipKey(): void {
    if (this.#peek() !== QUOTE) this.#expected('a key in double quotes');
    this.#skipString();
    this.#colon();
  }

  /** Says whether the string has escapes. */
  #skipString(): boolean {
    const text = this.#text;
    let hasEscapes = false;
    for (let at = this.#at + 1; ;) {
      at = plainRunEnd(text, at);
      const stop = text.charCodeAt(at);
      if (stop === QUOTE) {
        this.#at = at + 1;
        return hasEscapes;
      }
      if (Number.isNaN(stop)) this.#fail('this string is never closed', this.#at);
      if (stop !== BACKSLASH) this.#fail('a line break or control character in a string must be escaped', at);
      ESCAPE.lastIndex = at;
      if (!ESCAPE.test(text)) this.#fail('invalid escape; a backslash is written \\\\', at);
      at = ESCAPE.lastIndex;
      hasEscapes = true;
    }
  }

  #skipNumber(): boolean {
    NUMBER.lastIndex = this.#at;
    if (!NUMBER.test(this.#text)) return false;
    this.#at = NUMBER.lastIndex;
    return true;
  }

  #enter(depth: number, close: number): boolean {
    if (depth > this.#maxDepth) {
      const limit = `JSON may nest ${this.#maxDepth} levels deep at most`;
      throw new SchemaError('LIMIT_EXCEEDED', `${limit} (${this.#position(this.#at)})`);
    }
    this.#at++;
    if (this.#peek() !== close) return true;
    this.#at++;
    return false;
  }

  #next(close: number): boolean {
    const code = this.#peek();
    if (code !== COMMA && code !== close) this.#expected(`"," or "${String.fromCharCode(close)}"`);
    this.#at++;
    return code === COMMA;
  }

  #colon(): void {
    if (this.#peek() !== COLON) this.#expected('":"');
    this.#at++;
  }

  /** Steps over white space and returns the next character's code, or NaN at the end. */
  #peek(): number {
    const text = this.#text;
    // Reading past the end would make V8 give up its fast code for charCodeAt.
    if (this.#at >= text.length) return NaN;
    let code = text.charCodeAt(this.#at);
    if (code > 0x20) return code;
    const start = this.#at;
    while (code === 0x20 || code === 0x0a || code === 0x0d || code === 0x09) {
      code = ++this.#at < text.length ? text.charCodeAt(this.#at) : NaN;
    }
    if (this.#runStart >= 0) {
      (this.#runs ??= new TextBuilder()).add(text.slice(this.#runStart, start));
      this.#runStart = this.#at;
    }
    return code;
  }

  #expected(what: string): never {
    const rest = this.#text.slice(this.#at, this.#at + 20);
    if (this.#text.trim() === '') throw new SchemaError('INVALID_JSON', 'Invalid JSON: the text is empty');
    return this.#fail(`expected ${what}, found ${rest ? quote(rest) : 'the end'}`, this.#at);
  }

  #fail(problem: string, at: number): never {
    throw new SchemaError('INVALID_JSON', `Invalid JSON at ${this.#position(at)}: ${problem}`);
  }

  #position(at: number): string {
    let line = 1;
    let lineStart = 0;
    for (let index = 0; index < at; index++) {
      if (this.#text.charCodeAt(index) !== 0x0a) continue;
      line++;
      lineStart = index + 1;
    }
    return `line ${line}, column ${at - lineStart + 1}`;
  }
}

/** Where the first character from `start` stands that a JSON string must escape, or else the end. */
export function plainRunEnd(text: string, start: number): number {
  const shortEnd = Math.min(start + SHORT_STRING, text.length);
  for (let at = start; at < shortEnd; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE || code === BACKSLASH || code < 0x20) return at;
  }
  if (shortEnd === text.length) return shortEnd;
  PLAIN_RUN.lastIndex = shortEnd;
  PLAIN_RUN.test(text);
  return PLAIN_RUN.lastIndex;
}

function exactNumber(text: string): number | LosslessNumber {
  const number = Number(text);
  const isExact = Math.abs(number) <= Number.MAX_SAFE_INTEGER && String(number) === text;
  return isExact ? number : new LosslessNumber(text);
}
