import type { z } from 'zod';
import { CorewireError } from '../../codec/errors.js';
import { nearest } from '../../codec/nearest.js';
import { LosslessNumber } from './lossless-number.js';

export { nearest };

type SchemaErrorCode =
  | 'INVALID_JSON'
  | 'INVALID_ENCODING'
  | 'UNSUPPORTED_CHARSET'
  | 'INVALID_FIELD'
  | 'UNKNOWN_FIELD'
  | 'RESERVED_PROPERTY'
  | 'LIMIT_EXCEEDED'
  | 'INVALID_PROTO_FILE';

/** Input that does not have the form it should. `field` is a path such as `[4].properties.weight`. */
export class SchemaError extends CorewireError<SchemaErrorCode> {
  readonly field: string | undefined;

  constructor(code: SchemaErrorCode, message: string, field?: string) {
    super(code, message);
    this.field = field;
  }
}

export type Path = readonly PropertyKey[];

const MAX_QUOTED = 60;
const UNPRINTABLE = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

/** Users' text for an error message: clipped, in quotes, with control characters escaped. */
export function quote(text: string): string {
  const clipped = text.length > MAX_QUOTED ? `${text.slice(0, MAX_QUOTED)}…` : text;
  return JSON.stringify(clipped).replace(
    UNPRINTABLE,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function formatPath(path: Path): string {
  let text = '';
  for (const step of path) {
    const name = String(step);
    if (typeof step === 'number') text += `[${name}]`;
    else if (/^[\w$-]{1,60}$/.test(name)) text += text ? `.${name}` : name;
    else text += `[${quote(name)}]`;
  }
  return text;
}

/** An error whose message starts with the field at fault. */
export function fieldError(code: SchemaErrorCode, path: Path, problem: string): SchemaError {
  const field = formatPath(path);
  return field ? new SchemaError(code, `${field}: ${problem}`, field) : new SchemaError(code, problem);
}

/** The error for a key that is none of `known`. `path` leads to the object that holds it. */
export function unknownFieldError(path: Path, key: string, known: readonly string[]): SchemaError {
  const guess = nearest(key, known);
  const hint = guess === undefined ? '' : `; did you mean ${quote(guess)}?`;
  return fieldError('UNKNOWN_FIELD', [...path, key], `unknown key ${quote(key)}${hint}`);
}

/**
 * Parses `value`, or throws one SchemaError for its most telling issue. `base` is where `value` stands.
 * A LosslessNumber that the schema refuses is replaced in `value` by a number, since `1000.0` is an integer.
 */
export function parseWith<Schema extends z.ZodType>(
  schema: Schema,
  value: unknown,
  base: Path = [],
): z.output<Schema> {
  const root = { value };
  let result = schema.safeParse(value);
  if (!result.success && usePlainNumbers(root, result.error.issues, ['value'])) {
    result = schema.safeParse(root.value);
  }
  if (result.success) return result.data;
  throw issueError(schema, result.error.issues, base, []);
}

function usePlainNumbers(root: object, issues: z.core.$ZodIssue[], within: Path): boolean {
  const child = (node: unknown, key: PropertyKey): unknown => Reflect.get(Object(node) as object, key);
  let changed = false;
  for (const issue of issues) {
    const path = [...within, ...issue.path];
    const found = path.reduce(child, root);
    if (found instanceof LosslessNumber) {
      const holder = path.slice(0, -1).reduce(child, root) as object;
      changed = Reflect.set(holder, path.at(-1) ?? '', Number(found.value)) || changed;
    } else if (issue.code === 'invalid_union') {
      changed = usePlainNumbers(root, issue.errors.flat(), path) || changed;
    }
  }
  return changed;
}

function issueError(schema: z.ZodType, issues: z.core.$ZodIssue[], base: Path, within: Path): SchemaError {
  // A misspelt key also leaves its field missing, and the spelling is the cause.
  const issue = issues.find(({ code }) => code === 'unrecognized_keys') ?? issues[0];
  if (!issue) return fieldError('INVALID_FIELD', [...base, ...within], 'is not valid');
  const path = [...within, ...issue.path];
  if (issue.code === 'unrecognized_keys') {
    return unknownFieldError([...base, ...path], issue.keys[0] ?? '', keysAt(schema, path));
  }
  if (issue.code === 'invalid_union') {
    const [only, ...others] = issue.errors.filter((branch) => !branch.some(rejectsWholeValue));
    if (only && others.length === 0) return issueError(schema, only, base, path);
  }
  const message = issue.code === 'invalid_key' ? (issue.issues[0] ?? issue).message : issue.message;
  const problem = message.replace(/^(?:Invalid input|Invalid option): /, '');
  return fieldError('INVALID_FIELD', [...base, ...path], problem);
}

function rejectsWholeValue(issue: z.core.$ZodIssue): boolean {
  return issue.path.length === 0 && (issue.code === 'invalid_type' || issue.code === 'invalid_value');
}

/** The keys of the object schemas that `path` leads to. */
function keysAt(schema: z.core.$ZodType | undefined, path: Path): string[] {
  if (!schema) return [];
  const { def } = (schema as z.core.$ZodTypes)._zod;
  const [step, ...rest] = path;
  if (def.type === 'object') {
    return step === undefined ? Object.keys(def.shape) : keysAt(def.shape[String(step)], rest);
  }
  if (def.type === 'array') return keysAt(def.element, rest);
  if (def.type === 'record') return keysAt(def.valueType, rest);
  if (def.type === 'union') return def.options.flatMap((option) => keysAt(option, path));
  if (def.type === 'pipe') return [...keysAt(def.in, path), ...keysAt(def.out, path)];
  if (def.type === 'lazy') return keysAt(def.getter(), path);
  return 'innerType' in def ? keysAt(def.innerType, path) : [];
}
