import { errorMessage } from '../../../codec/index.js';
import { ClientError } from '../errors.js';

const MAX_CHECKED_DEPTH = 64;

/** A payload as JSON text. Throws if none of it would be kept, and warns if a part would not. */
export function jsonOf(payload: unknown): { json: string; warning?: string } {
  let json: string | undefined;
  try {
    json = JSON.stringify(payload);
  } catch (cause) {
    throw refusal(errorMessage(cause), cause);
  }
  // eslint-disable-next-line @typescript-eslint/no-unnecessary-condition -- as for a function or a symbol
  if (json === undefined) throw refusal(`it is a ${typeof payload}`);
  // Whatever JSON cannot hold is written as one of these, so most payloads need no second look.
  const loss = json.includes('{}') || json.includes('null') ? lossIn(payload, 0) : undefined;
  if (loss === undefined) return { json };
  // A class of the user's may simply have no fields.
  if (loss.path === '' && builtInKindOf(payload) !== 'Object') {
    const advice = loss.kind === 'Promise' ? 'Await it first' : 'Convert it first';
    throw refusal(`JSON has no form for ${loss.kind}, and would store ${json}. ${advice}`);
  }
  return { json, warning: `body${loss.path} is stored empty, since JSON has no form for ${loss.kind}` };
}

/** The first value that is written as `{}` or `null` without being that. */
function lossIn(value: unknown, depth: number): { path: string; kind: string } | undefined {
  if (typeof value === 'number')
    return Number.isFinite(value) ? undefined : { path: '', kind: String(value) };
  if (typeof value !== 'object' || value === null || depth > MAX_CHECKED_DEPTH) return undefined;
  if (value instanceof Date && Number.isNaN(value.getTime())) return { path: '', kind: 'an invalid Date' };
  if ('toJSON' in value || ArrayBuffer.isView(value)) return undefined;
  const keys = Object.keys(value);
  for (const key of keys) {
    const loss = lossIn((value as Record<string, unknown>)[key], depth + 1);
    if (loss) return { path: (Array.isArray(value) ? `[${key}]` : `.${key}`) + loss.path, kind: loss.kind };
  }
  if (keys.length > 0) return undefined;
  const builtIn = builtInKindOf(value);
  const kind =
    builtIn === 'Object'
      ? ((value as { constructor?: { name: string } }).constructor?.name ?? builtIn)
      : builtIn;
  return /^(Object|Array|String|Number|Boolean)$/.test(kind) ? undefined : { path: '', kind };
}

/** Unlike `instanceof`, this holds in a test runner's sandbox too. */
function builtInKindOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}

function refusal(reason: string, cause?: unknown): ClientError {
  return new ClientError('INVALID_ARGUMENT', `The body cannot be written as JSON: ${reason}`, cause);
}
