export type MessageEvent =
  'sent' | 'confirmed' | 'delivered' | 'redelivered' | 'acked' | 'nacked' | 'expired' | 'lost';

type LogMethod = (fields: Record<string, unknown>, text: string) => void;

/** Where the delivery layer reports to. Nothing given to it holds a body, a receipt or a secret. */
export interface Observer {
  /** `name` is a queue or topic as the caller gave it, so a metric must bound how many it keeps. */
  count(event: MessageEvent, name: string, messages: number): void;
  reconnected(): void;
  /** The broker withheld credits for this long. */
  blocked(address: string, ms: number): void;
  log: { info: LogMethod; warn: LogMethod; error: LogMethod };
}
