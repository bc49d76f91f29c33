import { uptime } from '../loop';

const SHORT_LIST = 1000;
/** In ms. */
const LONGEST_REST = 60_000;

/**
 * Listing takes up to a microsecond per item, which a server with 100,000 sockets would feel. So a
 * long list is not made again for a millisecond per item, and its last summary is given instead.
 */
export function sparingly<Summary>(
  list: () => string[] | undefined,
  summarize: (items: string[]) => Summary,
): () => Summary | undefined {
  let summary: Summary | undefined;
  let restUntil = 0;
  return () => {
    if (uptime() < restUntil) return summary;
    const items = list();
    if (items && items.length > SHORT_LIST)
      restUntil = uptime() + Math.min(items.length, LONGEST_REST);
    return (summary = items && summarize(items));
  };
}
