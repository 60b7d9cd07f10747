interface Level<Member> {
  readonly members: Member[];
  /** Whose turn is next. */
  position: number;
}

/** Whose turn it is among a queue's consumers. A round visits each once, from the highest priority down. */
export class Rotation<Member extends { readonly priority: number }> {
  /** By falling priority, then by age. */
  readonly members: Member[] = [];
  #levels: Level<Member>[] | undefined;
  #level = 0;
  #visited = 0;
  #last: Member | undefined;
  #repeats = false;

  add(member: Member): void {
    this.members.splice(
      this.members.findLastIndex((other) => other.priority >= member.priority) + 1,
      0,
      member,
    );
    this.#startOver();
  }

  remove(member: Member): void {
    this.members.splice(this.members.indexOf(member), 1);
    this.#startOver();
  }

  /** Each priority goes on from where it stopped. */
  beginRound(): void {
    this.#level = this.#visited = 0;
  }

  /** Undefined at the end of the round. */
  next(): Member | undefined {
    if (this.#repeats) {
      this.#repeats = false;
      return this.#last;
    }
    const level = (this.#levels ??= levelsOf(this.members))[this.#level];
    if (!level) return undefined;
    this.#last = level.members[level.position];
    level.position = (level.position + 1) % level.members.length;
    if (++this.#visited === level.members.length) {
      this.#level++;
      this.#visited = 0;
    }
    return this.#last;
  }

  /** Gives the last member another turn. */
  repeat(): void {
    this.#repeats = this.#last !== undefined;
  }

  /** As in Artemis, any change of members hands the turn to the oldest. */
  #startOver(): void {
    this.#levels = this.#last = undefined;
    this.#repeats = false;
    this.beginRound();
  }
}

function levelsOf<Member extends { readonly priority: number }>(members: readonly Member[]): Level<Member>[] {
  const levels: Level<Member>[] = [];
  for (const member of members) {
    const level = levels.at(-1);
    if (level?.members[0]?.priority === member.priority) level.members.push(member);
    else levels.push({ members: [member], position: 0 });
  }
  return levels;
}
