/** In seconds: when the first fault begins, how long each lasts, and how often one comes. */
const [FIRST, LENGTH, EVERY] = [12, 20, 60];
const FAULTS = ['slow reads', 'full disk', 'long report', 'stuck signer'] as const;

const startedAt = performance.now();

/** What is wrong with the shop just now. The dashboard is not told, and has to find out. */
export function fault(): (typeof FAULTS)[number] | undefined {
  const seconds = (performance.now() - startedAt) / 1000 - FIRST;
  if (seconds < 0 || seconds % EVERY > LENGTH) return undefined;
  return FAULTS[Math.floor(seconds / EVERY) % FAULTS.length];
}
