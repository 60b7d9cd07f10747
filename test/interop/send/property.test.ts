// After a 2xx with no warning, a message can be received exactly once. After an error, it cannot.
// SEED and RUNS explore further.
import fc from 'fast-check';
import * as assert from 'uvu/assert';
import type { Client } from '../../../server/client/index.js';
import { sharedArtemis, uniqueName } from '../../support/artemis.js';
import { queuePath, topicPath } from '../../support/gateway.js';
import type { Answer, GatewayCaller } from '../../support/gateway.js';
import { addDivert, keyed, sendSuite } from './helpers.js';

const { test, open, gatewayTo } = sendSuite('true answers');
const { url } = await sharedArtemis();

const ODD = [...'.:#*\\/ ,?=&"\'%$|;+@é東🙂\0\t', '::', '..', 'a', 'a', 'queue://'];
const oddText = fc.array(fc.constantFrom(...ODD), { maxLength: 3 }).map((parts) => parts.join(''));
const sometimes = <Value>(value: fc.Arbitrary<Value>) => fc.option(value, { nil: undefined, freq: 2 });
const region = fc.constantFrom('eu', 'us');

const sendStep = fc.record({
  kind: fc.constantFrom('single', 'single', 'batch', 'raw', 'large'),
  /** Which of the scenario's names. */
  target: fc.nat(7),
  isWrongRoute: fc.nat(7).map((n) => n === 7),
  key: sometimes(fc.constantFrom('k', 'k2')),
  region,
});
const changeStep = fc.record({ change: fc.constantFrom('delete', 'disable', 'enable'), queue: fc.nat(2) });

const scenarios = fc.record({
  suffix: fc.oneof(fc.constant(''), oddText),
  routing: fc.constantFrom<'anycast' | 'multicast'>('anycast', 'multicast'),
  settings: fc.constantFrom(
    {},
    {},
    { autoCreateQueues: false, autoCreateAddresses: false },
    { autoCreateQueues: false },
    { defaultPurgeOnNoConsumers: true },
    { defaultQueueRoutingType: 'ANYCAST', defaultAddressRoutingType: 'ANYCAST' },
    { defaultExclusiveQueue: true },
  ),
  queues: fc.array(
    fc.record({
      /** Undefined names the queue after its address. */
      suffix: sometimes(oddText),
      isOtherType: fc.nat(5).map((n) => n === 5),
      isWildcard: fc.nat(4).map((n) => n === 4),
      region: sometimes(sometimes(region)),
    }),
    { maxLength: 3 },
  ),
  divert: fc.constantFrom('none', 'none', 'copy', 'exclusive'),
  steps: fc.array(fc.oneof(sendStep, sendStep, sendStep, changeStep), { minLength: 4, maxLength: 10 }),
});

type Scenario = typeof scenarios extends fc.Arbitrary<infer Value> ? Value : never;
type SendStep = typeof sendStep extends fc.Arbitrary<infer Value> ? Value : never;

/** One scenario's corner of the broker. It asks the broker what is there, and keeps no model of it. */
class World {
  readonly base = uniqueName('property');
  readonly audit = uniqueName('audit');
  readonly sibling = uniqueName('sibling');
  readonly address: string;
  readonly queues: string[] = [];
  /** The first id of each send that the broker has confirmed or may have, by key. */
  readonly firstIds = new Map<string, unknown[]>();
  #sent = 0;

  constructor(
    readonly scenario: Scenario,
    readonly admin: Client,
    readonly gateway: GatewayCaller,
  ) {
    this.address = `${this.base}.x${scenario.suffix}`;
  }

  async build() {
    const { admin, address, base, scenario } = this;
    for (const [index, queue] of scenario.queues.entries()) {
      const name = queue.suffix === undefined ? address : `${base}.q${index}${queue.suffix}`;
      const isAnycast = (scenario.routing === 'anycast') !== queue.isOtherType;
      const options = {
        address: queue.isWildcard && name !== address ? `${base}.#` : address,
        routing: isAnycast ? 'anycast' : 'multicast',
        filter: queue.region && `region = '${queue.region}'`,
      } as const;
      if (await admin.createQueue(name, options).catch(() => false)) this.queues.push(name);
    }
    if (scenario.divert !== 'none' && !/[#*]|::/.test(address)) {
      for (const queue of [this.audit, this.sibling]) await admin.createQueue(queue);
      await addDivert(admin, address, this.audit, { exclusive: scenario.divert === 'exclusive' });
      await addDivert(admin, this.sibling, this.audit);
      await this.gateway.send(this.sibling, {}, keyed('k2'));
    }
    await admin.manage('broker', 'addAddressSettings', [`${base}.#`, JSON.stringify(scenario.settings)]);
  }

  async change(change: string, index: number) {
    const queue = this.queues[index] ?? this.address;
    const done =
      change === 'delete' ? this.admin.deleteQueue(queue) : this.admin.manage(`queue.${queue}`, change);
    await done.catch(() => undefined);
  }

  async send(step: SendStep) {
    const { address, scenario } = this;
    const names = [address, address, ...this.queues.flatMap((queue) => [queue, `${address}::${queue}`])];
    const name = names[step.target] ?? address;
    const isTopic = (scenario.routing === 'multicast') !== step.isWrongRoute;
    const mark = `m${++this.#sent}`;
    const answer = await this.#post(isTopic ? topicPath(name) : queuePath(name), mark, step);
    const { status, json } = answer;
    const context = `${JSON.stringify(name)} gave ${status} ${answer.text}`;
    const found = await this.#find(mark);
    const nowhere = [...found.values()].every((count) => count === 0);
    const ids = this.firstIds.get(step.key ?? '') ?? [];
    if (json.code === 'OUTCOME_UNKNOWN') return;
    assert.ok(status < 500 || status === 503, context);
    if (status !== 201) return assert.ok(nowhere, `stored, but ${context}`);
    const id = json.id ?? json.ids?.[0];
    if (json.duplicate) {
      assert.ok(nowhere, `stored again, but ${context}`);
      return assert.ok(json.warning ?? ids.includes(id), `no such first attempt: ${context}`);
    }
    this.firstIds.set(step.key ?? '', [...ids, id]);
    if (json.warning !== undefined) {
      if (/nothing will receive/.test(String(json.warning))) assert.ok(nowhere, `delivered, but ${context}`);
      return;
    }
    const copies = step.kind === 'batch' ? 2 : 1;
    const expect = (count: number | undefined) => assert.is(count, copies, `${[...found]}, but ${context}`);
    // The first broker rule: an exclusive divert takes the message instead.
    if (scenario.divert === 'exclusive' && found.get(this.audit)) return expect(found.get(this.audit));
    const infos = await Promise.all([...found.keys()].map((queue) => this.admin.queryQueue(queue)));
    if (isTopic && !name.includes('::')) {
      const subscriptions = infos.filter(
        (queue) =>
          queue?.routing === 'multicast' &&
          queue.enabled &&
          [name, `${this.base}.#`].includes(queue.address) &&
          !queue.purgeOnNoConsumers,
      );
      assert.ok(subscriptions.length > 0, `no subscription, but ${context}`);
      for (const queue of subscriptions)
        if (queue?.filter?.includes(step.region) ?? true) expect(found.get(queue?.name ?? ''));
      return;
    }
    // The second: an address gives each message to one of its anycast queues, in turn.
    const sharers = infos.filter((queue) => queue?.address === name && queue.routing === 'anycast');
    if (sharers.some((queue) => queue?.name !== name))
      return expect(sharers.reduce((sum, queue) => sum + (found.get(queue?.name ?? '') ?? 0), 0));
    const filter = encodeURIComponent(`mark = '${mark}'`);
    const browsed = await this.gateway.call('GET', `${queuePath(name)}/messages?filter=${filter}`);
    assert.is(
      browsed.json.messages?.length,
      copies,
      `browsing gave ${browsed.text.slice(0, 300)}, but ${context}`,
    );
  }

  async destroy() {
    const { admin } = this;
    await admin.manage('broker', 'removeAddressSettings', [`${this.base}.#`]);
    for (const queue of await this.#allQueues()) await admin.deleteQueue(queue).catch(() => undefined);
    await admin.deleteQueue(this.sibling);
  }

  #post(path: string, mark: string, { kind, key, region }: SendStep): Promise<Answer> {
    const headers = key === undefined ? {} : keyed(key);
    if (kind === 'raw') {
      const query = `property.mark=${mark}&property.region=${region}`;
      return this.gateway.call('POST', `${path}/raw?${query}`, { body: 'raw', headers });
    }
    const message = { body: 'x'.repeat(kind === 'large' ? 60_000 : 1), properties: { mark, region } };
    const json = kind === 'batch' ? [message, message] : message;
    return this.gateway.call('POST', `${path}/messages`, { json, headers });
  }

  async #allQueues(): Promise<string[]> {
    const { queueNames } = await this.admin.queryAddress(`${this.base}.#`);
    return (await this.admin.queryQueue(this.audit)) ? [...queueNames, this.audit] : queueNames;
  }

  /** How many copies of a message each queue holds. */
  async #find(mark: string): Promise<Map<string, number>> {
    const count = async (queue: string) =>
      [queue, await this.admin.manage(`queue.${queue}`, 'countMessages', [`mark = '${mark}'`])] as [
        string,
        number,
      ];
    return new Map(await Promise.all((await this.#allQueues()).map(count)));
  }
}

test('over odd names, address settings, diverts, wildcards, filters and keys', async () => {
  const [admin, gateway] = await Promise.all([open(url), gatewayTo(url)]);
  const property = fc.asyncProperty(scenarios, async (scenario) => {
    const world = new World(scenario, admin, gateway);
    try {
      await world.build();
      for (const step of scenario.steps)
        await ('change' in step ? world.change(step.change, step.queue) : world.send(step));
    } finally {
      await world.destroy();
    }
  });
  const { SEED = 1, RUNS = 60 } = process.env;
  await fc.assert(property, {
    seed: Number(SEED),
    numRuns: Number(RUNS),
    endOnFailure: true,
    includeErrorInReport: true,
  });
});

test.run();
