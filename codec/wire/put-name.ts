import type { Views } from '../buffer/memory.js';
import { putText } from './put.js';
import { interned, MAX_NAME_UNITS } from './text-cache.js';

const MAX_NAMES = 512;
const WORD_BYTES = 8;

/** Each name's SimpleString as doubles, the widest value that V8 stores in one step. The last may overlap. */
const wordsByName = new Map<string, number[]>();

/** `putText` for addresses and property names, which repeat. */
export function putName(views: Views, start: number, name: string): number {
  const words = wordsByName.get(name);
  if (words === undefined) return putNewName(views, start, name);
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
  if (wordsByName.size >= MAX_NAMES) wordsByName.clear();
  wordsByName.set(interned(name), words);
  return end;
}
