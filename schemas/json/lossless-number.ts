/** A JSON number that a `number` would not give back as it was written. */
export class LosslessNumber {
  constructor(readonly value: string) {}

  toString(): string {
    return this.value;
  }
}
