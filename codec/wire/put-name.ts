import type { Views } from '../buffer/memory.js';
import { putText } from './put.js';
import { interned, MAX_NAME_UNITS } from './text-cache.js';

interface EncodedName {
  name: string;
  /** Its SimpleString as doubles, the widest value that V8 stores in one step. The last may overlap. */
  words: number[];
}

const MAX_NAMES = 512;
const PLACES = 32;
const WORD_BYTES = 8;

const byName = new Map<string, EncodedName>();
/** A message mostly has the names of the one before it, in the same order, which saves the look-up. */
const lastByPlace = new Array<EncodedName | undefined>(PLACES).fill(undefined);

/** `putText` for addresses and property names, which repeat. `place` counts the names of a message. */
export function putName(views: Views, start: number, name: string, place = 0): number {
  let known = lastByPlace[place % PLACES];
  if (known === undefined || known.name !== name) known = lastByPlace[place % PLACES] = byName.get(name);
  if (known === undefined) return putNewName(views, start, name);
  const { words } = known;
  const { numbers } = views;
  const last = start + 4 + 2 * name.length - WORD_BYTES;
  let index = 0;
  for (let at = start; at < last; at += WORD_BYTES) numbers.setFloat64(at, words[index++] as number, true);
  numbers.setFloat64(last, words[index] as number, true);
  return last + WORD_BYTES;
}

function putNewName(views: Views, start: number, name: string): number {
  const end = putText(views, start, name);
  const last = end - WORD_BYTES;
  if (last < start || name.length > MAX_NAME_UNITS) return end;
  const words: number[] = [];
  for (let at = start; at < last; at += WORD_BYTES) words.push(views.numbers.getFloat64(at, true));
  words.push(views.numbers.getFloat64(last, true));
  // Every double keeps its bits, except a NaN.
  if (words.some(Number.isNaN)) return end;
  if (byName.size >= MAX_NAMES) byName.clear();
  const known = { name: interned(name), words };
  byName.set(known.name, known);
  return end;
}
