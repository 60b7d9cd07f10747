import { Option } from 'commander';
import type { Command } from 'commander';
import { integerBetween, parseFilter } from '../flags/arguments.js';
import { withClient } from '../broker-access.js';
import { BROKER_SETTINGS, withBrokerFlags } from '../broker-command.js';
import { printWarning } from '../terminal/exit.js';
import { printOutcome } from '../terminal/report.js';
import type { ReportFlags } from '../terminal/report.js';
import { loadSettings } from '../settings/load.js';

interface CreateFlags extends ReportFlags {
  topic?: string;
  filter?: string;
  durable: boolean;
  exclusive?: boolean;
  maxConsumers?: number;
  lastValueKey?: string;
}

export function addCreateCommand(program: Command): void {
  const topic = new Option('--topic <topic>', 'make it a durable subscription to this topic');
  const command = program
    .command('create')
    .description('create a queue or a subscription, unless it is there already')
    .argument('<queue>', 'the queue')
    .addOption(topic.conflicts(['durable', 'exclusive', 'maxConsumers', 'lastValueKey']))
    .option('--filter <filter>', 'take only messages that match this filter', parseFilter)
    .option('--no-durable', 'let a broker restart lose the queue')
    .option('--exclusive', 'deliver to one consumer at a time')
    .option('--max-consumers <n>', 'most consumers at once', integerBetween(-1, 2 ** 31 - 1))
    .option('--last-value-key <name>', 'keep only the newest message for each value of this property');
  const examples = ['orders', `prices-eu --topic prices --filter "region = 'eu'"`];
  withBrokerFlags(command, examples).action(create);
}

async function create(name: string, flags: CreateFlags): Promise<void> {
  const { topic, filter, exclusive, maxConsumers, lastValueKey } = flags;
  const settings = {
    filter,
    exclusive,
    maxConsumers,
    lastValueKey,
    durable: flags.durable ? undefined : false,
  };
  const { declareQueue, declareSubscription } = await import('../../delivery/admin/declare.js');
  await withClient(await loadSettings(flags, BROKER_SETTINGS), async (client) => {
    const { created, queue } = await (topic === undefined
      ? declareQueue(client, name, settings)
      : declareSubscription(client, topic, name, filter));
    await printOutcome(flags, created ? `Created ${name}.` : `${name} was there already.`, {
      created,
      ...queue,
    });
    if (queue.warning !== undefined) printWarning(queue.warning);
  });
}
