import type { OpenWait } from '../books.js';
import type { Actor } from '../scene.js';
import type { WebhookCall, WebhookTarget } from '../webhook-targets.js';
import { Habits } from './habits.js';

const TIMEOUT_MS = 2000;
const PROBED_MESSAGES = 100;
/** The longest that a worker of the webhook pauses after a failure. */
const MAX_PAUSE_MS = 1000;

/** Gives its replica a webhook, and plays the target, which may fail, hang or go down. */
export const webhook: Actor = async (part) => {
  const { scene, dice, lane, seat, name: who } = part;
  const { books, world, rig } = scene;
  const habits = new Habits(part);
  const url = `http://${who}/hook`;
  const concurrency = dice.pick([1, 1, 4]);
  const retry = { attempts: dice.pick([1, 2]), delayMs: 50, maxDelayMs: MAX_PAUSE_MS };
  (seat.settings.webhooks ??= []).push({
    queue: lane.queue,
    url,
    concurrency,
    timeoutMs: TIMEOUT_MS,
    retry,
    rejectStatuses: [422],
  });

  const waits = new Map<string, OpenWait>();
  let openCalls = 0;
  let troubledAt = -Infinity;
  const hasRoom = () =>
    openCalls < concurrency && !target.isDown && world.now > troubledAt + 2 * MAX_PAUSE_MS;
  const waitAt = (host: string) => {
    if (!waits.has(host))
      waits.set(
        host,
        books.beginWait({
          who,
          host,
          lane,
          max: concurrency + (target.isDown ? PROBED_MESSAGES : 0),
          waitMs: Infinity,
          hasRoom,
        }),
      );
    return waits.get(host)!;
  };

  /** From then on it may take messages without posting them, to find one that shows whether its target is up. */
  function noteTrouble(host: string): void {
    troubledAt = world.now;
    const wait = waits.get(host);
    if (wait?.max !== concurrency) return;
    books.endWait(wait);
    waits.set(host, books.beginWait({ ...wait, max: concurrency + PROBED_MESSAGES }));
  }

  async function answer({ host, body, signal }: WebhookCall) {
    const [handout] = books.handOut(waitAt(host), [JSON.parse(body)], 0, books.ledger.now() - 1);
    openCalls++;
    await Promise.race([
      world.sleep(habits.workMs()),
      new Promise((resolve) => signal.addEventListener('abort', resolve)),
    ]);
    openCalls--;
    // To a webhook, bad messages with no good one behind them are an outage, which it would wait out for ever.
    const verdict = signal.aborted ? 'abandon' : scene.isStormy ? habits.verdictOn(handout!) : 'ack';
    const status = ({ ack: 204, nack: 500, 'nack later': 503, reject: 422, abandon: 'reset' } as const)[
      verdict
    ];
    world.log(who, `answers ${status}`);
    // A target never hears whether the gateway's ack went through.
    if (verdict === 'ack' || verdict === 'reject') books.ledger.acking(handout!.message.entry)('unknown');
    else noteTrouble(host);
    if (verdict === 'ack') handout!.message.isAckedLazily = true;
    return status;
  }

  const target: WebhookTarget = { answer };
  rig.webhookTargets.set(url, target);
  if (dice.chance(0.3)) {
    const downAt = dice.upTo(scene.plan.stormMs);
    world.scheduler.at(downAt, () => (noteTrouble(seat.replica.name), (target.isDown = true)));
    world.scheduler.at(downAt + dice.upTo(5000), () => ([target.isDown, troubledAt] = [false, world.now]));
  }
  // The webhook runs for as long as its replica does, from before the scene has started.
  seat.on('starting', (host) => {
    for (const wait of waits.values()) if (wait.host !== host) books.endWait(wait);
    waitAt(host);
  });
};
