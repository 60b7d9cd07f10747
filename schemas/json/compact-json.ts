// V8 compiles a regular expression to a scanner several times as fast as one written in JavaScript.

/** The expression doubles in size with each level. */
export const COMPACT_DEPTH = 4;
/** The engine keeps a record of each item that it passes, so it is shown only this much at a time. */
const WINDOW = 16 * 1024;

const PLAIN = String.raw`[^"\\\0-\x1f]*`;
const STRING = String.raw`"${PLAIN}(?:\\(?:["\\/bfnrt]|u[\da-fA-F]{4})${PLAIN})*"`;
const SCALAR = String.raw`${STRING}|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null`;

function containerPattern(depth: number): string {
  const value = depth > 1 ? `(?:${SCALAR}|${containerPattern(depth - 1)})` : `(?:${SCALAR})`;
  const object = String.raw`\{(?:${STRING}:${value}(?:,(?!\})|(?=\})))*\}`;
  return String.raw`${object}|\[(?:${value}(?:,(?!\])|(?=\])))*\]`;
}

const CONTAINER = new RegExp(containerPattern(COMPACT_DEPTH), 'y');

/** The length of the object or array at `start` if it is valid, short, shallow and without white space; else 0. */
export function compactLength(text: string, start: number): number {
  CONTAINER.lastIndex = 0;
  return CONTAINER.test(text.slice(start, start + WINDOW)) ? CONTAINER.lastIndex : 0;
}
