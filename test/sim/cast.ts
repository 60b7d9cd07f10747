import { saboteur } from './actors/faults.js';
import { libraryWorker } from './actors/library.js';
import { operator } from './actors/operator.js';
import { asker, filteringPoller, poller } from './actors/pollers.js';
import { brokerSender, gatewaySender, librarySender } from './actors/senders.js';
import { frozenReader, streamer } from './actors/streams.js';
import { webhook } from './actors/webhooks.js';
import { handlerWorker } from './actors/work.js';
import type { Lane, Theme } from './plan.js';
import type { Actor, Part, Scene } from './scene.js';

interface Role {
  name: string;
  actor: Actor;
  /** How often it is picked, against the others of its list. */
  weight: number;
  fits?: (lane: Lane) => boolean;
}

const isLastStage = (lane: Lane): boolean => lane.forwardsTo === undefined;

/** Beside a consumer with a filter, the broker itself can deliver a group out of order. */
const allowsFilters = ({ groups, order }: Lane): boolean => groups === 0 && order === 'none';

const SENDERS: Role[] = [
  { name: 'app', actor: brokerSender, weight: 2 },
  { name: 'post', actor: gatewaySender, weight: 1 },
  { name: 'send', actor: librarySender, weight: 1 },
];

/** Any one of these empties a queue by itself. */
const WORKERS: Role[] = [
  { name: 'poll', actor: poller, weight: 6 },
  { name: 'stream', actor: streamer, weight: 2 },
  { name: 'hook', actor: webhook, weight: 1, fits: isLastStage },
  { name: 'consume', actor: libraryWorker, weight: 2, fits: isLastStage },
  { name: 'work', actor: handlerWorker, weight: 2, fits: isLastStage },
];

const WORKER_COUNTS: Record<Theme, number[]> = {
  any: [1, 2, 2, 3, 5],
  backlog: [1, 1, 2],
  'slow groups': [2, 3, 4],
  quiet: [2, 3],
};

const OPERATOR: Role = { name: 'operator', actor: operator, weight: 3 };

/** These come on top, and end by themselves or with the scene. */
const EXTRAS: Role[] = [
  OPERATOR,
  {
    name: 'filter',
    actor: filteringPoller,
    weight: 2,
    fits: allowsFilters,
  },
  { name: 'frozen', actor: frozenReader, weight: 1 },
  { name: 'asker', actor: asker, weight: 1, fits: allowsFilters },
];

/** Starts the seed's actors. The queues can drain once the `leading` ones are done. */
export function cast(scene: Scene): { leading: Promise<void>[]; others: Promise<void>[] } {
  const { world, plan, seats } = scene;
  const dice = world.dice('cast');
  const [leading, others]: Promise<void>[][] = [[], []];
  let count = 0;

  function start(roles: Role[], lane: Lane): void {
    const fitting = roles.filter(({ fits }) => fits?.(lane) ?? true);
    const { name: kind, actor } = dice.pick(fitting.flatMap((role) => Array<Role>(role.weight).fill(role)));
    const name = `${kind}${++count}`;
    const part: Part = { scene, name, dice: world.dice(name), lane, seat: dice.pick(seats) };
    const done = actor(part).catch((error) => world.fail('no crash', `${name}: ${error.stack}`));
    (roles === SENDERS || actor === saboteur || actor === operator ? leading : others)!.push(done);
  }

  for (const lane of plan.lanes) {
    if (lane.messages > 0) start(SENDERS, lane);
    for (let workers = dice.pick(WORKER_COUNTS[plan.theme]); workers > 0; workers--) start(WORKERS, lane);
    if (plan.theme === 'slow groups' && dice.chance(0.6)) start([OPERATOR], lane);
    else if (dice.chance(0.4)) start(EXTRAS, lane);
  }
  for (let fault = 0; fault < plan.faults; fault++)
    start([{ name: 'fault', actor: saboteur, weight: 1 }], plan.lanes[0]!);
  return { leading: leading!, others: others! };
}
