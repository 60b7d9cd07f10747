/* eslint-disable no-control-regex -- these protocols are binary */

export interface ForeignProtocol {
  name: string;
  /** The likely mistake, for someone who expected Core. */
  hint?: string;
}

const ACCEPTOR_HINT = 'does the acceptor allow the CORE protocol?';

const SIGNATURES: readonly (readonly [RegExp, ForeignProtocol])[] = [
  [/^[\x14-\x17]\x03/, { name: 'TLS', hint: 'do both sides agree on sslEnabled?' }],
  [
    /^(HTTP|GET |POST|PUT |HEAD|DELE|OPTI|PATC|PRI )/,
    { name: 'HTTP', hint: 'is this a web port, such as the console?' },
  ],
  [/^AMQP/, { name: 'AMQP', hint: ACCEPTOR_HINT }],
  [/^(CONN|STOM|ERRO)/, { name: 'STOMP', hint: ACCEPTOR_HINT }],
  [/^SSH-/, { name: 'SSH' }],
  [/^.{4}\x01ActiveMQ/s, { name: 'OpenWire' }],
  [/^\x10.{1,4}\0(\x04MQTT|\x06MQIsdp)/s, { name: 'MQTT' }],
];
const LONGEST_SIGNATURE = 13;

/** The protocol, other than Core, that a stream with this opening speaks. Four bytes are enough for most. */
export function foreignProtocolOf(opening: Buffer): ForeignProtocol | undefined {
  const text = opening.toString('latin1', 0, LONGEST_SIGNATURE);
  return SIGNATURES.find(([signature]) => signature.test(text))?.[1];
}
