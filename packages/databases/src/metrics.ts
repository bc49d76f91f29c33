import type { LabelValues } from '@statman/core';
import { counters, gauges, histograms } from '@statman/core/internal/recording';
import type {
  Declaration,
  HandleFamily,
  FamilyRegistry,
  Series,
} from '@statman/core/internal/recording';

// No labels are declared, since OpenTelemetry's instrumentations of other databases share these
// metrics and bring their own.

/** Gives a function that finds a series, and declares the metric at its first call. */
function metric<Handle extends Series>(
  registry: FamilyRegistry<Handle>,
  key: string,
  as: Declaration,
) {
  let family: HandleFamily<Handle> | undefined;
  const find = (labels: LabelValues): Handle => {
    if (!family) {
      const declared = registry.family(key)!;
      declared.describe(as);
      family = declared;
    }
    return family.withUndeclared(labels);
  };
  return { type: registry.type, key, find };
}

export const DURATION = metric(histograms, 'db.client.operation.duration', {
  unit: 's',
  description: 'Time from the call of a database operation to its end',
});
export const CONNECTIONS = metric(counters, 'db.client.connection.count', {
  upDown: true,
  description: "A pool's connections, idle or in use",
});
export const LIMIT = metric(counters, 'db.client.connection.limit', {
  upDown: true,
  description: 'The most connections that a pool may have',
});
export const PENDING = metric(counters, 'db.client.connection.pending_requests', {
  upDown: true,
  description: 'Callers that are waiting for a connection of a pool',
});
export const WAIT_TIME = metric(histograms, 'db.client.connection.wait_time', {
  unit: 's',
  description: 'Time that a caller waited for a connection of a pool',
});
export const TIMEOUTS = metric(counters, 'db.client.connection.timeouts', {
  description: 'Waits for a connection of a pool that timed out',
});
export const HELD = metric(gauges, 'statman.connections.held', {
  merge: 'sum',
  description: 'Connections that were taken over a second ago and not given back',
});
export const OLDEST = metric(gauges, 'statman.connections.oldest', {
  merge: 'max',
  unit: 's',
  description: 'The age of the oldest connection that was taken and not given back',
});

/** What other libraries record too. */
export const PRODUCED = [DURATION, CONNECTIONS, LIMIT, PENDING, WAIT_TIME, TIMEOUTS];
