type Range = [min: number, max: number];

/** One queue and the callers that use it. */
export interface Lane {
  queue: string;
  producers: number;
  /** Messages in a request, and characters in a message (log-uniform). */
  batch: Range;
  size: Range;
  /** The share of sends that carry an Idempotency-Key, and are retried until they are confirmed. */
  keyed: number;
  /** The share of those that are repeated after their success. */
  repeated?: number;
  pauseMs: number;
  pollers: number;
  /** `max` of a receive. */
  take: Range;
  /** Producers wait while this many confirmed messages have not been delivered. */
  backlog?: number;
  /** How many groups each producer sends to, one for each request. Needs `keyed: 1`, or no order is defined. */
  groups?: number;
  /** Its producers use AMQP, and go straight to the broker. */
  amqp?: boolean;
  /** Each ack sends one output to this queue. */
  nextStage?: string;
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
    groups: 1,
    backlog: 500,
  },
  runs: {
    ...SMALL,
    queue: 'runs',
    batch: [5, 5],
    keyed: 1,
    pauseMs: 20,
    pollers: 6,
    take: [1, 2],
    groups: 20,
    backlog: 200,
  },
  mixed: {
    ...SMALL,
    queue: 'mixed',
    batch: [1, 100],
    size: [50, 10_000],
    pauseMs: 100,
    pollers: 2,
    take: [1, 100],
    backlog: 500,
  },
  amqp: { ...SMALL, queue: 'mortal.amqp', batch: [1, 1], pauseMs: 20, pollers: 2, amqp: true, backlog: 30 },
  firstStage: {
    ...SMALL,
    queue: 'stage.first',
    batch: [1, 20],
    pauseMs: 50,
    pollers: 2,
    nextStage: 'stage.second',
    backlog: 500,
  },
  secondStage: { ...SMALL, queue: 'stage.second', producers: 0, pauseMs: 0 },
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
  hooks: { ...SMALL, queue: 'mortal.hooks', pauseMs: 100, pollers: 0, backlog: 100 },
  blocking: { ...FILLING, queue: 'block.full' },
  failing: { ...FILLING, queue: 'fail.full' },
  autoCreated: { ...SMALL, queue: 'doomed', producers: 2, repeated: 0.5, pauseMs: 100 },
  declared: { ...SMALL, queue: 'manual.doomed', pauseMs: 100 },
} satisfies Record<string, Lane>;

/** Queues named `mortal.` give up on a message after so many deliveries. The others never do. */
export const DEAD_LETTERS = { match: 'mortal.#', queue: 'dead', maxDeliveryAttempts: 12 };

/** A cluster keeps no order between its nodes, and a full or deleted queue there stops the bridge for all. */
export const CLUSTER_LANES: Lane[] = [
  LANES.bulk,
  LANES.singles,
  LANES.mixed,
  LANES.amqp,
  LANES.firstStage,
  LANES.secondStage,
  LANES.large,
  LANES.hooks,
];
