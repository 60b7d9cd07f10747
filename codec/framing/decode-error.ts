import { CorewireError } from '../errors.js';

export type DecodeErrorCode = 'MALFORMED_FRAME' | 'FRAME_TOO_LARGE' | 'TRUNCATED_FRAME' | 'NOT_CORE';

export interface DecodeLocation {
  /** Counted from the first byte that the decoder was given. */
  offset: number;
  packet?: string | undefined;
  /** A dotted path, such as `message.properties.2`. */
  field?: string | undefined;
  /** The bytes before the offset and from it on. Left out for a packet that holds a password. */
  before?: Buffer | undefined;
  after?: Buffer | undefined;
}

/** Bytes that are not a valid Core stream, and where. */
export class DecodeError extends CorewireError<DecodeErrorCode> implements DecodeLocation {
  readonly offset: number;
  readonly packet: string | undefined;
  readonly field: string | undefined;
  readonly before: Buffer | undefined;
  readonly after: Buffer | undefined;

  constructor(code: DecodeErrorCode, reason: string, location: DecodeLocation, cause?: unknown) {
    super(code, `${reason} (${describe(location)})`, { cause });
    this.offset = location.offset;
    this.packet = location.packet;
    this.field = location.field;
    this.before = location.before;
    this.after = location.after;
  }
}

function describe({ offset, packet, field, before, after }: DecodeLocation): string {
  const parts = [packet && `packet ${packet}`, field && `field ${field}`, `offset ${offset}`];
  if (after !== undefined) parts.push(`bytes ${before?.toString('hex') ?? ''}>${after.toString('hex')}`);
  return parts.filter(Boolean).join(', ');
}
