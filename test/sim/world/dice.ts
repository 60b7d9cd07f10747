import { Random } from '../../faults/random.js';

/** The soak's repeatable choices, and the few more that a simulation needs. */
export class Dice extends Random {
  /** In [0, 1). */
  fraction(): number {
    return this.between(0, 2 ** 32 - 1) / 2 ** 32;
  }

  /** A time from 0 to `ms`, not a whole number. */
  upTo(ms: number): number {
    return this.fraction() * ms;
  }

  bytes(length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    for (let index = 0; index < length; index++) bytes[index] = this.between(0, 255);
    return bytes;
  }

  uuid(): string {
    return this.bytes(16)
      .toString('hex')
      .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  }
}
