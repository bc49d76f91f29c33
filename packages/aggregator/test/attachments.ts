import { randomBytes } from 'node:crypto';
import { Reporter, snapshot, type Subscriber } from '@statman/core';
import type { Aggregator } from '../src';
import { queryOf } from '../src/internal';

/** Text that compresses to about so many bytes. */
export const noise = (bytes: number) => randomBytes(bytes).toString('base64');

export function held(aggregator: Aggregator, seconds = 60, node?: string) {
  const query = queryOf(aggregator);
  return query.attachments('error', query.window(seconds), node);
}

export const bodiesIn = (...what: Parameters<typeof held>) =>
  held(...what).map(({ body }) => JSON.parse(body));

/** This process's dropped attachments, by reason. */
export const drops = () =>
  Object.fromEntries(
    snapshot()
      .filter(({ key }) => key === 'statman.attachments.dropped')
      .map(({ labels, value }) => [labels.reason, value]),
  );

/** It reports only when it is flushed. */
export function reporterFor(later, subscriber: Subscriber, options = {}) {
  const reporter = new Reporter({ node: 'a', interval: 3_600_000, ...options });
  reporter.subscribe(subscriber);
  later(() => reporter.stop());
  return reporter;
}
