/** Control characters, line and paragraph separators, and the marks that reorder text. */
// eslint-disable-next-line no-control-regex -- \p{Cc} and its kin take several times as long
const UNSAFE = /[\0-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

/** Spells out what a terminal would obey instead of showing. JSON text stays valid and equal. */
export function escapeControls(text: string): string {
  return text.replace(UNSAFE, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
