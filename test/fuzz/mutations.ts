import fc from 'fast-check';

/** Anywhere, evenly: fast-check's own integers crowd at the ends of their range. */
const position = fc.noBias(fc.nat());

const edit = fc.record({
  at: position,
  remove: fc.constantFrom(0, 1, 1, 1, 4, 4, Infinity),
  insert: fc.oneof(
    fc.uint8Array({ maxLength: 1 }),
    fc.uint8Array({ minLength: 1, maxLength: 4 }),
    fc
      .constantFrom('7fffffff', 'ffffffff', '80000000', '00000000', '00000001')
      .map((hex) => Buffer.from(hex, 'hex')),
  ),
});

type Edit = typeof edit extends fc.Arbitrary<infer Value> ? Value : never;

export const byteEdits = fc.array(edit, { minLength: 1, maxLength: 3 });

export function editBytes(bytes: Buffer, edits: Edit[]): Buffer {
  return edits.reduce((edited, { at, remove, insert }) => {
    const start = at % (edited.length + 1);
    return Buffer.concat([edited.subarray(0, start), insert, edited.subarray(start + remove)]);
  }, bytes);
}

const NEAR_MISSES = [
  -1,
  128,
  2 ** 31,
  2 ** 53,
  1e39,
  0.5,
  '',
  '-0',
  'NaN',
  '9223372036854775808',
  'QQ',
  'QQ==',
  'float',
  'char',
  'long',
  'bytes',
  'null',
];

export const jsonEdit = fc.record({
  at: position,
  key: fc.option(
    fc.constantFrom('__proto__', 'type', 'value', 'body', 'map', 'stream', 'trailing', 'bodySize', 'x'),
    { freq: 2 },
  ),
  value: fc.oneof(fc.constantFrom(undefined, ...NEAR_MISSES), fc.jsonValue({ maxDepth: 2 })),
});

/** JSON text with one value replaced or removed or, given a key, with one added beside it. */
export function editJson(
  json: object,
  { at, key, value }: { at: number; key: string | null; value: unknown },
): string {
  const root = structuredClone(json);
  const places: [object, string][] = [];
  const visit = (node: unknown): void => {
    if (typeof node !== 'object' || node === null) return;
    for (const [name, child] of Object.entries(node)) {
      places.push([node, name]);
      visit(child);
    }
  };
  visit(root);
  const [parent, name] = places[at % places.length];
  Object.defineProperty(parent, key ?? name, { value, enumerable: true });
  return JSON.stringify(root);
}
