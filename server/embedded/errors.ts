import { CorewireError, type ExceptionName } from '../../codec/index.js';

/** A request that the broker turns down. On the wire it becomes an Exception packet with the same code. */
export class Refusal extends CorewireError<ExceptionName> {}

/** The codes of javax.transaction.xa.XAException that the broker answers with. */
const XA_CODES = {
  XAER_RMERR: -3,
  XAER_NOTA: -4,
  XAER_PROTO: -6,
  XAER_DUPID: -8,
} as const;

/** On the wire it becomes an XaResponse. */
export class XaRefusal extends CorewireError<keyof typeof XA_CODES> {
  get responseCode(): number {
    return XA_CODES[this.code];
  }
}

const LACK = 'The embedded broker does not support';

/** Whether an error text came from `lacks`. */
export function tellsOfLack(text: string): boolean {
  return text.includes(LACK);
}

export function lacks(feature: string): string {
  return `${LACK} ${feature}. Use Apache ActiveMQ Artemis for that.`;
}

export function unsupported(feature: string): Refusal {
  return new Refusal('NOT_IMPLEMENTED', lacks(feature));
}
