/** Each protocol version that corewire speaks, with the Artemis release that introduced it. */
export const PROTOCOL_VERSIONS: ReadonlyMap<number, string> = new Map([
  [129, '2.0'],
  [130, '2.7'],
  [131, '2.18'],
  [132, '2.21'],
  [133, '2.24'],
  [134, '2.28'],
  [135, '2.29'],
  [136, '2.37'],
]);

export const OLDEST_VERSION = Math.min(...PROTOCOL_VERSIONS.keys());
export const LATEST_VERSION = Math.max(...PROTOCOL_VERSIONS.keys());

/** The first version whose replies to a send carry its correlation id. */
export const CORRELATED_SEND_VERSION = 130;
/** The first version with client ids and redirects. */
export const CLIENT_ID_VERSION = 131;
export const CORRELATED_COMMIT_VERSION = 132;
/** The first version in which producers are registered and each send names one. */
export const PRODUCER_ID_VERSION = 134;

/** Channel 0 carries pings and topology, channel 1 creates sessions, and clients number sessions from 10. */
export const Channel = { ping: 0, sessions: 1, firstSession: 10 } as const;
