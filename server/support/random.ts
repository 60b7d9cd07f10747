import { randomBytes, randomUUID } from 'node:crypto';

export interface Random {
  /** In [0, 1). For jitter, never for secrets. */
  fraction: () => number;
  bytes: (length: number) => Buffer;
  uuid: () => string;
}

/** The simulation replaces the members, so read them at each use. */
export const random: Random = { fraction: Math.random, bytes: randomBytes, uuid: randomUUID };
