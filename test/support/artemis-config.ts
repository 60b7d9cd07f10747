import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  type ArtemisOptions,
  kebabCase,
  PERMISSIONS,
  type RoutingType,
  type Security,
  type Settings,
} from './artemis-options.js';
import { certificates, type Identity, STORE_PASSWORD } from './certificates.js';

const STANDARD_ADDRESS_SETTINGS: Record<string, Settings> = {
  '#': { maxDeliveryAttempts: -1, autoDeleteQueues: false, autoDeleteAddresses: false },
  'dlq.#': { maxDeliveryAttempts: 3, deadLetterAddress: 'DLQ' },
  'delay.#': { redeliveryDelay: 1000 },
  'block.#': { maxSizeBytes: 20_000, addressFullMessagePolicy: 'BLOCK' },
  'fail.#': { maxSizeBytes: 20_000, addressFullMessagePolicy: 'FAIL' },
  'page.#': { maxSizeBytes: 1 << 20, pageSizeBytes: 256 << 10, addressFullMessagePolicy: 'PAGE' },
  'manual.#': { autoCreateQueues: false, autoCreateAddresses: false },
  // A JMS client that may not create `manual.x` quietly uses `jms.queue.manual.x` if it can.
  'jms.*.manual.#': { autoCreateQueues: false, autoCreateAddresses: false },
  'expiry.#': { expiryAddress: 'ExpiryQueue' },
};
const STANDARD_QUEUES = ['DLQ', 'ExpiryQueue'];

/** AddressSettings fields whose element in broker.xml is not simply their name in kebab case. */
const ELEMENT_NAMES: Record<string, string> = {
  addressFullMessagePolicy: 'address-full-policy',
  diskFullMessagePolicy: 'disk-full-policy',
  pageFullMessagePolicy: 'page-full-policy',
  pageCacheMaxSize: 'page-max-cache-size',
  redeliveryMultiplier: 'redelivery-delay-multiplier',
};

/** Writes the files that the Java launcher reads. */
export function writeBrokerConfig(folder: string, port: number, options: ArtemisOptions): void {
  const users = Object.entries(options.security?.users ?? {}).map(([name, { password, roles }]) =>
    [name, password, ...roles].join('\t'),
  );
  writeFileSync(join(folder, 'users.tsv'), users.join('\n'));
  writeFileSync(join(folder, 'broker.properties'), pairs(options.properties ?? {}).join('\n'));
  writeFileSync(join(folder, 'broker.xml'), brokerXml(options.dataFolder ?? folder, port, options));
}

/** The URL at which a Java client, or another broker, reaches this one. */
export function javaUrl(port: number, { tls }: ArtemisOptions): string {
  return brokerUrl(port, tls ? tlsParams(certificates().client) : {});
}

function brokerUrl(port: number, params: Settings): string {
  const query = pairs(params).join('&');
  return `tcp://127.0.0.1:${port}${query && '?'}${query}`;
}

function tlsParams(identity: Identity): Settings {
  return {
    sslEnabled: true,
    keyStorePath: identity.storeFile,
    keyStorePassword: STORE_PASSWORD,
    trustStorePath: certificates().authority.storeFile,
    trustStorePassword: STORE_PASSWORD,
  };
}

function acceptorUrl(port: number, { tls, acceptor }: ArtemisOptions): string {
  const { identity = 'server', mutual = false } = typeof tls === 'object' ? tls : {};
  const secure = tls ? { ...tlsParams(certificates()[identity]), needClientAuth: mutual } : {};
  return brokerUrl(port, { protocols: 'CORE,AMQP,STOMP', ...secure, ...acceptor });
}

function acceptorsXml(port: number, options: ArtemisOptions): string {
  const { tlsPort } = options;
  return element('acceptors', [
    element('acceptor', acceptorUrl(port, options), { name: 'main' }),
    tlsPort ? element('acceptor', acceptorUrl(tlsPort, { ...options, tls: true }), { name: 'tls' }) : '',
  ]);
}

function brokerXml(data: string, port: number, options: ArtemisOptions): string {
  const connectors = Object.entries({ self: javaUrl(port, options), ...options.connectors });
  const core = [
    ...settingElements({ ...coreDefaults(data, options), ...options.core }),
    acceptorsXml(port, options),
    element(
      'connectors',
      connectors.map(([name, url]) => element('connector', url, { name })),
    ),
    addressSettingsXml(options.addressSettings ?? {}),
    addressesXml(options),
    options.security ? securityXml(options.security) : '',
    options.xml ?? '',
  ];
  return element('configuration', [element('core', core, { xmlns: 'urn:activemq:core' })], {
    xmlns: 'urn:activemq',
  });
}

function coreDefaults(data: string, options: ArtemisOptions): Settings {
  return {
    name: 'reference',
    securityEnabled: options.security !== undefined,
    clusterPassword: 'throwaway',
    bindingsDirectory: join(data, 'bindings'),
    journalDirectory: join(data, 'journal'),
    pagingDirectory: join(data, 'paging'),
    largeMessagesDirectory: join(data, 'large-messages'),
    journalType: 'NIO',
    journalFileSize: options.fullSpeed ? 10 << 20 : 1 << 20,
    journalPoolFiles: 10,
    journalBufferTimeout: 1_000_000,
    maxDiskUsage: -1,
    messageExpiryScanPeriod: 250,
    jmxManagementEnabled: false,
    // It would take a frozen broker for a deadlocked one.
    criticalAnalyzer: false,
  };
}

function addressSettingsXml(own: Record<string, Settings>): string {
  const matches = Object.keys({ ...STANDARD_ADDRESS_SETTINGS, ...own }).map((match) => {
    const settings = { ...STANDARD_ADDRESS_SETTINGS[match], ...own[match] };
    return element('address-setting', settingElements(settings), { match });
  });
  return element('address-settings', matches);
}

function addressesXml({ addresses = {}, queues = [] }: ArtemisOptions): string {
  const declared = new Map<string, Partial<Record<RoutingType, string[]>>>();
  const queuesOf = (address: string, routingType: RoutingType): string[] => {
    const byType = declared.get(address) ?? {};
    declared.set(address, byType);
    return (byType[routingType] ??= []);
  };
  for (const [address, types] of Object.entries(addresses)) types.forEach((type) => queuesOf(address, type));
  for (const queue of [...STANDARD_QUEUES.filter((name) => !queues.includes(name)), ...queues]) {
    const settings = typeof queue === 'string' ? { name: queue } : queue;
    const { address = settings.name, routingType = 'ANYCAST', filter, durable = true, ...rest } = settings;
    const children = [filter ? element('filter', [], { string: filter }) : '', element('durable', durable)];
    queuesOf(address, routingType).push(element('queue', children, rest as Settings));
  }
  const elements = [...declared].map(([name, byType]) => {
    const types = Object.entries(byType).map(([type, members]) => element(type.toLowerCase(), members));
    return element('address', types, { name });
  });
  return element('addresses', elements);
}

function securityXml({ users, permissions }: Security): string {
  const everyRole = [...new Set(Object.values(users).flatMap((user) => user.roles))];
  const rules: Security['permissions'] = { '#': { all: everyRole }, ...permissions };
  const matches = Object.entries(rules).map(([match, granted]) => {
    const grants = PERMISSIONS.flatMap((type) => {
      const roles = [...(granted.all ?? []), ...(granted[type] ?? [])].join(',');
      return roles ? [element('permission', [], { type, roles })] : [];
    });
    return element('security-setting', grants, { match });
  });
  return element('security-settings', matches);
}

function settingElements(settings: Settings): string[] {
  return Object.entries(settings).map(([key, value]) => element(ELEMENT_NAMES[key] ?? kebabCase(key), value));
}

/** An array holds child elements; anything else is text. */
function element(name: string, content: string[] | Settings[string], attributes: Settings = {}): string {
  const head = Object.entries(attributes).map(([key, value]) => ` ${kebabCase(key)}="${escape(value)}"`);
  const body = Array.isArray(content) ? content.join('') : escape(content);
  return `<${name}${head.join('')}>${body}</${name}>`;
}

function escape(value: Settings[string]): string {
  return String(value).replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function pairs(settings: Settings): string[] {
  return Object.entries(settings).map(([key, value]) => `${key}=${value}`);
}
