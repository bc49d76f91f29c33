/** A share has risen only if it is so many times what it was. */
const LEAST_FACTOR = 3;
/** A log-likelihood ratio. Chance alone gives this about once in five million trials. */
export const BEYOND_CHANCE = 13;

/** So many of so many: errors or slow calls among calls. */
export type Share = readonly [hits: number, trials: number];

/** How far beyond chance a share has risen; 0 if it has not risen by much. */
export function riseOf([hitsBefore, before]: Share, [hits, trials]: Share): number {
  if (before === 0 || hits * before <= LEAST_FACTOR * hitsBefore * trials) return 0;
  const common = (hitsBefore + hits) / (before + trials);
  const term = (some: number, all: number) => (some > 0 ? some * Math.log(some / all / common) : 0);
  return term(hitsBefore, before) + term(hits, trials);
}
