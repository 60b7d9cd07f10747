import { RoutingType } from '../../../../codec/index.js';
import { Refusal, unsupported } from '../../errors.js';
import { parseFilter } from '../../filter/parser.js';
import {
  plainQueue,
  splitName,
  type Address,
  type AddressDirectory,
} from '../../queues/address-directory.js';
import type { Queue } from '../../queues/queue.js';
import { routingName } from './listings.js';
import { numberParameter, textParameter, type Operations } from './operations.js';

/** The broker's operations behind `artemis queue` and `artemis address`. */
export function setUpOperations(directory: AddressDirectory): Operations {
  const destroyQueue = (name: unknown, removeConsumers = false, deleteAddress = false): void => {
    const queue = directory.requireQueue(textParameter(name));
    if (removeConsumers) directory.evict(queue, { keepAddress: !deleteAddress });
    else directory.removeUnused(queue, { keepAddress: !deleteAddress });
  };
  const deleteAddress = (name: unknown, force = false): void => {
    const address = directory.requireAddress(textParameter(name));
    if (force) for (const queue of address.queues) directory.evict(queue);
    directory.removeAddress(address);
  };
  return {
    'createQueue/8': (...parameters) => describeQueue(createQueue(directory, parameters)),
    'updateQueue/4': (...parameters) => describeQueue(updateQueue(directory, parameters)),
    'destroyQueue/1': (name) => destroyQueue(name),
    'destroyQueue/2': (name, removeConsumers) => destroyQueue(name, removeConsumers === true),
    'destroyQueue/3': (name, removeConsumers, deleteAddress) =>
      destroyQueue(name, removeConsumers === true, deleteAddress === true),
    'createAddress/2': (name, routingTypes) => {
      if (directory.address(textParameter(name)))
        throw new Error(`AMQ229204: Address already exists: ${String(name)}`);
      return describeAddress(
        directory.declareAddress(textParameter(name), routingTypesOf(routingTypes), false),
      );
    },
    'updateAddress/2': (name, routingTypes) => {
      const address = directory.requireAddress(textParameter(name));
      if (routingTypes !== null) directory.setRoutingTypes(address, routingTypesOf(routingTypes));
      return describeAddress(address);
    },
    'deleteAddress/1': (name) => deleteAddress(name),
    'deleteAddress/2': (name, force) => deleteAddress(name, force === true),
    'getAddressInfo/1': (name) => describeAddress(directory.requireAddress(textParameter(name))),
    'getAddressNames/0': () => directory.addressNames,
    'listAddresses/1': (separator) =>
      directory.addressNames
        .sort((one, other) => one.localeCompare(other, 'en'))
        .join(textParameter(separator)),
    'listBindingsForAddress/1': (name) =>
      Array.from(
        directory.address(textParameter(name))?.queues ?? [],
        (queue) => `LocalQueueBinding [address=${queue.address.name}, queue=${describeQueue(queue)}]`,
      ).join(),
  };
}

function createQueue(directory: AddressDirectory, parameters: unknown[]): Queue {
  const [addressName, routing, name, filter, durable, maxConsumers, purgeOnNoConsumers, autoCreateAddress] =
    parameters;
  refusePurging(purgeOnNoConsumers);
  const address = textParameter(addressName ?? name);
  const config = {
    ...plainQueue(splitName(textParameter(name)).queue, routingTypeOf(textParameter(routing).toUpperCase())),
    filter: parseFilter(textParameter(filter ?? '')),
    durable: durable === true,
    maxConsumers: numberParameter(maxConsumers),
  };
  if (autoCreateAddress !== true && !directory.queue(config.name))
    checkRoutingType(directory.requireAddress(address), config.routingType);
  return directory.createQueue(address, config);
}

/** A null leaves its option as it is. */
function updateQueue(
  directory: AddressDirectory,
  [name, routing, limit, purgeOnNoConsumers]: unknown[],
): Queue {
  refusePurging(purgeOnNoConsumers);
  const queue = directory.requireQueue(textParameter(name));
  const maxConsumers = numberParameter(limit ?? queue.config.maxConsumers);
  if (maxConsumers !== -1 && queue.consumers.length > maxConsumers) {
    throw new Error(`AMQ229210: Queue "${queue.config.name}" has more than ${maxConsumers} consumers`);
  }
  const routingType = routing === null ? queue.config.routingType : routingTypeOf(textParameter(routing));
  checkRoutingType(directory.requireAddress(queue.address.name), routingType);
  queue.config = { ...queue.config, maxConsumers, routingType };
  return queue;
}

function refusePurging(purgeOnNoConsumers: unknown): void {
  if (purgeOnNoConsumers === true) throw unsupported('the queue option purgeOnNoConsumers=true');
}

function checkRoutingType({ name, routingTypes }: Address, routingType: number): void {
  if (routingTypes.has(routingType)) return;
  throw new Refusal(
    'INTERNAL_ERROR',
    `Address "${name}" does not have the routing type ${routingName(routingType)}`,
  );
}

function routingTypeOf(name: string): number {
  if (name === 'ANYCAST') return RoutingType.anycast;
  if (name === 'MULTICAST') return RoutingType.multicast;
  throw new Error(`A routing type is ANYCAST or MULTICAST, not ${name}`);
}

function routingTypesOf(list: unknown): number[] {
  return textParameter(list ?? '')
    .split(',')
    .filter(Boolean)
    .map((name) => routingTypeOf(name.trim()));
}

// Scripts read these two texts, so they have Artemis's form.

function describeAddress({ name, routingTypes, autoCreated }: Address): string {
  return `Address [name=${name}, routingTypes={${[...routingTypes].sort().map(routingName).join()}}, autoCreated=${String(autoCreated)}]`;
}

function describeQueue({ config, address }: Queue): string {
  const autoCreated = `autoCreateAddress=${String(config.autoCreated)}`;
  const parts = [
    `name=${config.name}, address=${address.name}, routingType=${routingName(config.routingType)}`,
    config.filter && `filter=${config.filter.text}`,
    `durable=${String(config.durable)}`,
    config.maxConsumers !== -1 && `maxConsumers=${config.maxConsumers}`,
    `purgeOnNoConsumers=false, ${autoCreated}, exclusive=${String(config.exclusive)}, lastValue=false, lastValueKey=null`,
    `nonDestructive=false, consumersBeforeDispatch=0, delayBeforeDispatch=-1, ${autoCreated}`,
  ];
  return `Queue [${parts.filter(Boolean).join(', ')}]`;
}
