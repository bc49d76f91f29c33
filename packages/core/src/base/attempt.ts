/** What `work` gives, or `undefined` if it throws. Not for a recording path, as it takes a closure. */
export function attempt<Result>(work: () => Result): Result | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
