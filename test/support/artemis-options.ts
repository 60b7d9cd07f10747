export type RoutingType = 'ANYCAST' | 'MULTICAST';

/** Keys are camelCase forms of Artemis's own setting names. */
export type Settings = Record<string, string | number | boolean>;

/** Any other key is a queue attribute of broker.xml: `exclusive`, `maxConsumers`, `lastValueKey`... */
export interface QueueSettings extends Partial<Settings> {
  address?: string;
  routingType?: RoutingType;
  filter?: string;
  durable?: boolean;
}

export const PERMISSIONS = [
  'send',
  'consume',
  'browse',
  'manage',
  'createAddress',
  'deleteAddress',
  'createDurableQueue',
  'deleteDurableQueue',
  'createNonDurableQueue',
  'deleteNonDurableQueue',
] as const;

export interface Security {
  users: Record<string, { password: string; roles: string[] }>;
  /** Roles by address match and permission. `#` allows every role everything unless it is given. */
  permissions?: Record<string, Partial<Record<(typeof PERMISSIONS)[number] | 'all', string[]>>>;
}

export interface Tls {
  /** Demand a client certificate. */
  mutual?: boolean;
  /** Which of `certificates()` the broker shows. */
  identity?: 'server' | 'wrongHost' | 'untrusted';
}

export interface ArtemisOptions {
  port?: number;
  /** A release to run in place of the one in pom.xml. Defaults to the variable ARTEMIS_VERSION. */
  version?: string;
  /** URL parameters of the acceptor. */
  acceptor?: Settings;
  /** A second port, with TLS, beside the plain one. */
  tlsPort?: number;
  /** AddressSettings fields by address match, merged over the standard ones. */
  addressSettings?: Record<string, Settings>;
  addresses?: Record<string, RoutingType[]>;
  /** A plain name is an anycast queue on the address of that name. */
  queues?: (string | (QueueSettings & { name: string }))[];
  security?: Security;
  tls?: boolean | Tls;
  /** Simple children of broker.xml's <core>, such as `connectionTtlOverride`. */
  core?: Settings;
  /** Connector URLs by name. `self` is always there. */
  connectors?: Record<string, string>;
  /** More children of <core>, as XML. */
  xml?: string;
  /** Broker properties. Artemis 2.18 has none. */
  properties?: Settings;
  /** Where the journal lives. A folder given here is never deleted. */
  dataFolder?: string;
  /** The broker counts as started while it waits to take over. */
  backup?: boolean;
  /** JVM flags and journal files fit for benchmarks. */
  fullSpeed?: boolean;
  jvmArgs?: string[];
  onLog?: (line: string) => void;
}

export function kebabCase(name: string): string {
  return name.replace(/(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/g, '-').toLowerCase();
}
