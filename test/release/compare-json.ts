/** Where `current` lacks something that `released` has, or holds something else there. Added keys pass. */
export function jsonBreaks(released: unknown, current: unknown, path = ''): string[] {
  if (typeof released !== 'object' || released === null || typeof current !== 'object' || current === null) {
    const change = current === undefined ? 'gone' : JSON.stringify(current);
    return released === current ? [] : [`${path} was ${JSON.stringify(released)} and is ${change}`];
  }
  if (Array.isArray(released) !== Array.isArray(current)) return [`${path} has changed its type`];
  return Object.entries(released).flatMap(([key, value]) =>
    jsonBreaks(value, (current as Record<string, unknown>)[key], path ? `${path}.${key}` : key),
  );
}

/** The JSON with each scalar replaced by the name of its type. */
export function typesOf(json: unknown): unknown {
  if (Array.isArray(json)) return json.map(typesOf);
  if (typeof json !== 'object' || json === null) return json === null ? 'null' : typeof json;
  return Object.fromEntries(Object.entries(json).map(([key, value]) => [key, typesOf(value)]));
}
