import dns from 'node:dns';
import type { LookupFunction, Socket } from 'node:net';

/**
 * The addresses of one host name, over one round of connects. Node moves on to the next address only if no TCP
 * connection comes about, but a port forwarder in front of a dead broker accepts one and then closes it.
 */
export class HostAddresses {
  readonly #tried = new Set<string>();
  #untried: string[] = [];
  #triedBefore = 0;

  /** Asks the resolver afresh, and puts the addresses that no connect has tried first. */
  readonly lookup: LookupFunction = (host, options, answer) => {
    dns.lookup(host, { ...options, all: true }, (error, all) => {
      const untried = error ? [] : all.filter(({ address }) => !this.#tried.has(address));
      this.#untried = untried.map(({ address }) => address);
      const found = untried.length > 0 ? untried : all;
      if (error) answer(error, '');
      else if (options.all) answer(null, found);
      else answer(null, found[0]?.address ?? '', found[0]?.family);
    });
  };

  watch(socket: Socket): void {
    socket.on('connectionAttempt', (address: string) => this.#tried.add(address));
  }

  /** After a failure: whether another connect would reach another address. */
  advance(): boolean {
    const hasMoved = this.#tried.size > this.#triedBefore;
    this.#triedBefore = this.#tried.size;
    return hasMoved && this.#untried.some((address) => !this.#tried.has(address));
  }
}
