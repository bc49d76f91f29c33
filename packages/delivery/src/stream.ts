import { now } from '@statman/core/internal';
import { SHORTEST_SLICE, Task, type Steps } from '@statman/core/internal/reading';

/** Makes the pieces of a long answer in slices, as they are read. `undefined` is a chance to pause. */
export async function* streamInSlices<Piece>(
  pieces: Iterable<Piece | undefined>,
): AsyncGenerator<Piece> {
  const iterator = pieces[Symbol.iterator]();
  const ready: Piece[] = [];
  function* makeSome(): Steps<boolean> {
    for (const deadline = now() + SHORTEST_SLICE; ; yield) {
      const step = iterator.next();
      if (step.done) return false;
      if (step.value !== undefined && ready.push(step.value) > 0 && now() >= deadline) return true;
    }
  }
  for (let hasMore = true; hasMore;) {
    hasMore = await new Task(makeSome()).run();
    yield* ready.splice(0);
  }
}
