/** Browsers that have this also give a reviver the source text of each number. */
const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };

export const keepsEveryDigit = rawJSON !== undefined;

/** Like `JSON.parse`, but `JSON.stringify` then writes each number as it stood, even one that a double would round. */
export function parseJson(text: string): unknown {
  return JSON.parse(text, (_key, value: unknown, context?: { source: string }) =>
    rawJSON && context && typeof value === 'number' && context.source !== String(value)
      ? rawJSON(context.source)
      : value,
  );
}

/** Parses what the user typed into the field `what`. */
export function typedJson(text: string, what: string): unknown {
  try {
    return parseJson(text);
  } catch (error) {
    throw new Error(`${what} is not JSON: ${(error as Error).message}`, { cause: error });
  }
}

export const indented = (value: unknown): string => JSON.stringify(value, null, 2);
