const SIGNATURES: readonly (readonly [RegExp, string])[] = [
  [/^(HTTP|GET |POST|PUT |HEAD|DELE|OPTI|PATC|PRI )/, 'HTTP: is this a web port, such as the console?'],
  [/^AMQP/, 'AMQP: does the acceptor allow the CORE protocol?'],
  [/^(CONN|STOM|ERRO)/, 'STOMP: does the acceptor allow the CORE protocol?'],
  [/^SSH-/, 'SSH'],
];
const TLS_ALERT = 0x15;
const TLS_HANDSHAKE = 0x16;
const TLS_MAJOR_VERSION = 3;

/** Names the protocol, with a hint, if a stream's first four bytes belong to one that is not Core. */
export function describeForeignPeer(opening: Buffer): string | undefined {
  if ((opening[0] === TLS_ALERT || opening[0] === TLS_HANDSHAKE) && opening[1] === TLS_MAJOR_VERSION) {
    return 'TLS: do both sides agree on sslEnabled?';
  }
  const text = opening.toString('latin1');
  return SIGNATURES.find(([signature]) => signature.test(text))?.[1];
}
