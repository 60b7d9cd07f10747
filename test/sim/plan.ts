import type { SettingsInput } from '../../schemas/settings/settings.js';
import type { AddressSettings, CreateQueueOptions } from '../../server/embedded/index.js';
import type { Dice } from './world/dice.js';
import { LOOPBACK, type LinkQuality } from './world/link.js';

const KIB = 1024;
const MIB = 1024 * KIB;

/** One queue and its traffic. */
export interface Lane {
  queue: string;
  options: CreateQueueOptions;
  address: Partial<AddressSettings>;
  /** What must come in order: nothing, each group, or the whole queue. */
  order: 'none' | 'groups' | 'queue';
  messages: number;
  groups: number;
  /** How many messages in a row have one group. */
  runLength: number;
  sizes: 'tiny' | 'even' | 'mixed' | 'few large' | 'one huge';
  hasPriorities: boolean;
  /** Its workers ack each message together with a send to this lane. */
  forwardsTo?: Lane;
}

/**
 * Some troubles need many things to come together. A theme makes those likelier, and leaves the rest to chance.
 *
 * - `backlog`: a long queue with priorities and messages that die, and one or two workers.
 * - `slow groups`: workers that keep messages of groups for long, and an operator.
 * - `quiet`: a few messages, some large, and callers that go on waiting long after them.
 */
export type Theme = 'any' | 'backlog' | 'slow groups' | 'quiet';

/** What a seed has chosen before anything runs. Actors make their own choices as they go. */
export interface Plan {
  theme: Theme;
  stormMs: number;
  /** `brokerTimeoutMs` of the replicas, and `callTimeout` of the clients. */
  timeoutMs: number;
  minLargeBytes: number;
  /** Each host gets one of these. */
  links: LinkQuality[];
  replicas: SettingsInput[];
  lanes: Lane[];
  faults: number;
}

/** Limits are scaled down, so that a hundred messages reach them. Many seeds have no fault, and so no excuse. */
export function planOf(dice: Dice): Plan {
  const theme = dice.chance(0.65)
    ? 'any'
    : dice.pick(['backlog', 'slow groups', 'slow groups', 'quiet'] as const);
  const timeoutMs = dice.pick([2000, 4000, 10_000]);
  const lanes = Array.from({ length: dice.chance(0.15) ? 2 : 1 }, (_, index) =>
    laneOf(dice, `q${index + 1}`, theme),
  );
  const [first] = lanes as [Lane];
  if (dice.chance(0.2)) {
    first.address.maxDeliveryAttempts = -1;
    const plain = { options: {}, address: { maxDeliveryAttempts: -1 }, order: 'none', groups: 0 } as const;
    lanes.push((first.forwardsTo = { ...first, ...plain, queue: 'out', messages: 0 }));
  }
  return {
    theme,
    stormMs: dice.pick([500, 2000, 8000]),
    timeoutMs,
    minLargeBytes: dice.pick([4 * KIB, 100 * KIB]),
    links: [linkOf(dice), linkOf(dice)],
    replicas: Array.from({ length: dice.pick(theme === 'quiet' ? [1] : [1, 1, 2, 2, 2, 3]) }, () =>
      settingsOf(dice, timeoutMs),
    ),
    lanes,
    faults: dice.pick([0, 0, 0, 1, 2, 5]),
  };
}

function linkOf(dice: Dice): LinkQuality {
  const latencyMs = dice.pick([0.05, 0.3, 2, 20]);
  return {
    latencyMs,
    jitterMs: dice.pick([0, latencyMs, 5]),
    bytesPerMs: dice.pick([LOOPBACK.bytesPerMs, 20_000]),
    windowBytes: dice.pick([LOOPBACK.windowBytes, 128 * KIB]),
    splitChance: dice.pick([0, 0.3]),
  };
}

function settingsOf(dice: Dice, brokerTimeoutMs: number): SettingsInput {
  return {
    brokerTimeoutMs,
    readAheadBytes: dice.pick([0, 0, 16 * KIB, 4 * MIB]),
    maxHeldBack: dice.pick([0, 4, 20, 1000, 1000]),
    consumerLingerMs: dice.pick([0, 3000, 3000, 10_000]),
    maxInlineBytes: dice.pick([16 * MIB, 16 * MIB, 20 * KIB]),
    maxResponseBytes: dice.pick([4 * MIB, 4 * MIB, 8 * KIB]),
  };
}

function laneOf(dice: Dice, queue: string, theme: Theme): Lane {
  const kind =
    theme === 'backlog'
      ? 'plain'
      : theme === 'slow groups'
        ? 'groups'
        : dice.pick(['plain', 'plain', 'plain', 'groups', 'groups', 'groups', 'exclusive', 'rebalancing']);
  const hasGroups = kind === 'groups' || kind === 'rebalancing';
  const address: Lane['address'] = { maxDeliveryAttempts: dice.pick([-1, -1, 3]) };
  if (kind === 'plain' && dice.chance(0.15)) address.redeliveryDelayMs = 700;
  const options: Lane['options'] = { exclusive: kind === 'exclusive' };
  if (kind === 'rebalancing')
    Object.assign(options, { groupRebalance: true, groupRebalancePauseDispatch: dice.chance(0.3) });
  if (dice.chance(0.1))
    Object.assign(address, {
      whenFull: 'page',
      maxAddressBytes: 4 * KIB,
      pageReadDelayMs: dice.pick([1, 40]),
    });
  const lane: Lane = {
    queue,
    options,
    address,
    order: kind === 'groups' ? 'groups' : kind === 'exclusive' ? 'queue' : 'none',
    messages: dice.chance(0.03) ? 110 : dice.pick([3, 6, 6, 12, 28]),
    groups: hasGroups ? dice.pick([1, 3, 12]) : 0,
    runLength: dice.pick([1, 2, 5]),
    sizes: dice.chance(0.01) ? 'one huge' : dice.pick(['tiny', 'tiny', 'even', 'mixed', 'few large']),
    hasPriorities: kind === 'plain' && dice.chance(0.4),
  };
  if (theme === 'backlog')
    Object.assign(lane, {
      messages: 40,
      sizes: 'even',
      hasPriorities: true,
      address: { ...address, maxDeliveryAttempts: 3 },
    });
  if (theme === 'slow groups') lane.messages = 12;
  if (theme === 'quiet') Object.assign(lane, { messages: dice.pick([1, 3]), sizes: 'few large' });
  return lane;
}

/** In characters, each of which takes two bytes on the wire. */
export function sizeOf({ sizes, messages }: Lane, dice: Dice, isFirst: boolean): number {
  if (sizes === 'even') return 500;
  if (sizes === 'mixed') return dice.logBetween(1, 4000);
  if (sizes === 'few large' && dice.chance(isFirst ? 0.5 : 2 / (messages + 2)))
    return dice.pick([15_000, 45_000, 70_000]);
  return sizes === 'one huge' && isFirst ? 700_000 : 4;
}
