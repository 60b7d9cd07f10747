import { Alarm, time } from '../../support/index.js';

/**
 * Tells a session that the broker has closed from a broker that is slow or cut off. Nothing announces such a
 * close: the session just answers no more, while the connection still echoes pings.
 */
export class SessionWatch {
  readonly #ping: () => void;
  readonly #alarm: Alarm;
  #phase: 'answering' | 'awaiting an echo' | 'awaiting the session' = 'answering';
  #patienceMs = 0;

  constructor(ping: () => void, onClosed: () => void) {
    this.#ping = ping;
    this.#alarm = new Alarm(onClosed);
  }

  get isSilent(): boolean {
    return this.#phase !== 'answering';
  }

  /** The session owes an answer. It counts as closed if it sends nothing for `patienceMs` after a ping's echo. */
  suspect(patienceMs: number): void {
    if (this.isSilent) return;
    this.#phase = 'awaiting an echo';
    this.#patienceMs = patienceMs;
    this.#ping();
  }

  echoed(): void {
    if (this.#phase !== 'awaiting an echo') return;
    this.#phase = 'awaiting the session';
    this.#alarm.ringBy(time.now() + this.#patienceMs);
  }

  /** The session has sent something, or has ended. */
  heard(): void {
    if (!this.isSilent) return;
    this.#phase = 'answering';
    this.#alarm.cancel();
  }
}
