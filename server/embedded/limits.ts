import { Refusal } from './errors.js';

const LIMITS = {
  addresses: 100_000,
  queues: 100_000,
  'sessions on a connection': 10_000,
  'consumers on a session': 100_000,
  'open XA branches': 100_000,
  'waiting credit requests': 100_000,
  'unique labels': 10_000,
  'characters in a name': 4096,
} as const;

export function checkLimit(what: keyof typeof LIMITS, count: number): void {
  if (count > LIMITS[what]) {
    throw new Refusal('ILLEGAL_STATE', `The embedded broker allows at most ${LIMITS[what]} ${what}`);
  }
}
