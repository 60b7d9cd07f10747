import { errorMessage } from '../../../codec/index.js';

const MAX_NAMED_ISSUES = 5;

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Validation<Body> =
  { readonly value: Body; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** A [Standard Schema](https://standardschema.dev/), such as those of zod, Valibot and ArkType. */
export interface BodySchema<Body = unknown> {
  readonly '~standard': {
    readonly validate: (value: unknown) => Validation<Body> | Promise<Validation<Body>>;
  };
}

export type CheckedBody<Body> = { isValid: true; body: Body } | { isValid: false; reason: string };

/** Rejects only if the schema itself throws, which says nothing about the message. */
export async function checkBody<Body>(
  schema: BodySchema<Body>,
  message: { readonly body: unknown },
): Promise<CheckedBody<Body>> {
  let body: unknown;
  try {
    body = message.body;
  } catch (error) {
    return { isValid: false, reason: errorMessage(error) };
  }
  let result = await schema['~standard'].validate(body);
  // Other clients seldom mark their JSON with a content type.
  const json = result.issues && jsonIn(body);
  if (json !== undefined) result = await schema['~standard'].validate(json);
  if (!result.issues) return { isValid: true, body: result.value };
  return { isValid: false, reason: result.issues.slice(0, MAX_NAMED_ISSUES).map(describe).join('; ') };
}

function jsonIn(body: unknown): unknown {
  if (typeof body !== 'string' && !Buffer.isBuffer(body)) return undefined;
  try {
    return JSON.parse(body.toString());
  } catch {
    return undefined;
  }
}

function describe({ path = [], message }: Issue): string {
  const keys = path.map((step) => String(typeof step === 'object' ? step.key : step));
  return `${['body', ...keys].join('.')}: ${message}`;
}
