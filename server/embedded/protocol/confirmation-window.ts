import type { DeclaredPacket, PacketBody } from '../../../codec/index.js';

/** Counts the packets that a session has handled, for a client that keeps each one until it is confirmed. */
export class ConfirmationWindow {
  readonly #windowBytes: number;
  #lastCommandId = -1;
  #unconfirmedBytes = 0;

  constructor(windowBytes: number) {
    this.#windowBytes = windowBytes;
  }

  /** Gives the confirmation, if one is due: when the window is full, and when the session closes. */
  count(request: DeclaredPacket, frameBytes: number): PacketBody | undefined {
    if (!needsConfirmation(request)) return undefined;
    this.#lastCommandId = (this.#lastCommandId + 1) | 0;
    this.#unconfirmedBytes += frameBytes;
    if (this.#unconfirmedBytes < this.#windowBytes && request.packet !== 'SessionClose') return undefined;
    this.#unconfirmedBytes = 0;
    return { packet: 'PacketsConfirmed', commandId: this.#lastCommandId };
  }
}

function needsConfirmation(request: DeclaredPacket): boolean {
  if ('requiresConfirmation' in request) return request.requiresConfirmation;
  return request.packet !== 'PacketsConfirmed' && request.packet !== 'SessionAddMetadata';
}
