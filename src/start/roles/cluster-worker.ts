import { clusterSender } from '@statman/aggregator';
import { askForTotals, optionalClusterSender } from '@statman/aggregator/internal';
import type { Metric } from '@statman/core';
import { networkTargets, runTargets, type Target } from '../line';
import type { Plan } from '../options';
import { Role, warnOfPartialScrape } from './role';

/** The ms for which a scrape waits for a silent primary. Prometheus waits 10 s. */
const PRIMARY_TIMEOUT = 5000;

/** Reports to its primary, which has the cluster's exporters and servers, and to push and NATS. */
export class ClusterWorker extends Role {
  private hasPrimary = () => true;

  protected totals(): Promise<Iterable<Metric>> | null {
    if (this.hasPrimary()) return askForTotals(PRIMARY_TIMEOUT);
    warnOfPartialScrape('call start() in the primary too');
    return null;
  }

  protected targetsOf(plan: Plan): Target[] {
    const createSender = () => {
      const options = {
        beforeDisconnect: () => void this.flush(),
        beforeCollect: () => this.flush(),
      };
      if (!plan.push && !plan.nats) return clusterSender(options);
      // With push or NATS, a program may well call `start` only in its workers.
      const { sender, hasPrimary } = optionalClusterSender(options);
      this.hasPrimary = hasPrimary;
      return sender;
    };
    return [...networkTargets(plan), ...runTargets(plan), { address: 'primary', createSender }];
  }

  protected override connect(): void {
    if (this.plan.aggregator !== false) this.pipeline.aggregate();
  }
}
