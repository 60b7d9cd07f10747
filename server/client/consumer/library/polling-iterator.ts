/**
 * Iterates over `generator`, but answers from `poll` while that has values: resuming a generator costs several
 * promises. `poll` is asked only while the generator rests at a yield, so order and clean-up stay its own.
 */
export function withShortcut<Value>(
  generator: AsyncGenerator<Value, void>,
  poll: () => Value | undefined,
): AsyncIterableIterator<Value, void> {
  let isResting = false;
  let lastCall: unknown;

  function track(call: Promise<IteratorResult<Value, void>>): Promise<IteratorResult<Value, void>> {
    isResting = false;
    lastCall = call;
    return call.then((step) => {
      isResting = lastCall === call && step.done !== true;
      return step;
    });
  }

  const iterator: AsyncIterableIterator<Value, void> = {
    next() {
      const value = isResting ? poll() : undefined;
      return value === undefined ? track(generator.next()) : Promise.resolve({ value, done: false });
    },
    return: () => track(generator.return()),
    throw: (error) => track(generator.throw(error)),
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
