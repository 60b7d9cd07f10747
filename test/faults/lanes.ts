type Range = [min: number, max: number];

/** One queue and the callers that use it. */
export interface Lane {
  queue: string;
  producers: number;
  /** Messages in a request, and characters in a message. */
  batch: Range;
  size: Range;
  /** The share of sends that carry an Idempotency-Key, and are retried until they are confirmed. */
  keyed: number;
  pauseMs: number;
  pollers: number;
  /** `max` of a receive. */
  take: Range;
  /** Producers wait while this many confirmed messages have not been delivered. */
  backlog?: number;
  /** Each producer sends one group. Needs `keyed: 1`, or the order would be undefined. */
  grouped?: boolean;
  raw?: boolean;
  streamed?: boolean;
}

const SMALL = {
  producers: 1,
  batch: [1, 3],
  size: [10, 200],
  keyed: 0.5,
  pollers: 1,
  take: [1, 20],
} satisfies Partial<Lane>;
const FILLING = { ...SMALL, producers: 2, size: [2000, 4000], pauseMs: 100 } satisfies Partial<Lane>;

export const LANES = {
  bulk: {
    ...SMALL,
    queue: 'bulk',
    producers: 3,
    batch: [100, 1000],
    pauseMs: 20,
    pollers: 4,
    take: [200, 1000],
    backlog: 9000,
  },
  singles: {
    ...SMALL,
    queue: 'singles',
    producers: 3,
    batch: [1, 1],
    pauseMs: 20,
    streamed: true,
    backlog: 500,
  },
  groups: {
    ...SMALL,
    queue: 'groups',
    producers: 5,
    batch: [1, 20],
    keyed: 1,
    pauseMs: 50,
    pollers: 4,
    take: [1, 30],
    grouped: true,
    backlog: 500,
  },
  large: {
    ...SMALL,
    queue: 'large',
    batch: [1, 1],
    size: [60_000, 700_000],
    pauseMs: 400,
    take: [1, 3],
    raw: true,
    backlog: 5,
  },
  hooks: { ...SMALL, queue: 'hooks', pauseMs: 100, pollers: 0, backlog: 100 },
  blocking: { ...FILLING, queue: 'block.full' },
  failing: { ...FILLING, queue: 'fail.full' },
  autoCreated: { ...SMALL, queue: 'doomed', pauseMs: 100 },
  declared: { ...SMALL, queue: 'manual.doomed', pauseMs: 100 },
} satisfies Record<string, Lane>;
