import { sharedByCopies } from '../base/host';

/** Collects the time of the `@Runtime` calls that ran for one piece of work, such as a request. */
export interface Breakdown {
  add(key: string, milliseconds: number): void;
}

/**
 * Where @statman/decorators meets @statman/http. While `find` is set, a timed call asks it, as it
 * starts, for the breakdown that its time belongs to. Neither function may throw.
 */
export const breakdowns = sharedByCopies<{ find: (() => Breakdown | undefined) | undefined }>(
  'breakdowns.v1',
  () => ({ find: undefined }),
);
