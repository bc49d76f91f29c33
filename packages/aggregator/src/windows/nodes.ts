import { LIMITS, quote, warnOnce } from '@statman/core/internal';
import type { NodeRun } from './node-run';

/** The runs of each node, oldest first. Lists are replaced, and never changed. */
export class RunsByNode {
  private readonly byName = new Map<string, readonly NodeRun[]>();
  private sorted: (readonly NodeRun[])[] | undefined;

  /** In order of name. */
  get all(): readonly (readonly NodeRun[])[] {
    return (this.sorted ??= [...this.byName.keys()].sort().map((node) => this.runsOf(node)));
  }

  runsOf(node: string): readonly NodeRun[] {
    return this.byName.get(node) ?? [];
  }

  /** Call after a run's first report. It takes over from the earlier runs of its name. */
  welcome(run: NodeRun, at: number): void {
    this.add(run);
    this.separate(run);
    for (const other of this.runsOf(run.node)) {
      if (other !== run && other.service === run.service) other.replace(at);
    }
  }

  /**
   * Call after each report. The workers of a cluster inherit their primary's name, so one that is
   * seen to share it gets its id added. Other processes that share a name can only be warned of.
   */
  separate(run: NodeRun): void {
    const runs = this.runsOf(run.node);
    if (runs.length < 2) return;
    for (const other of runs) {
      if (other === run || other.node !== run.node || other.service !== run.service) continue;
      const overlap = Math.min(run.lastAt, other.lastAt) - Math.max(run.firstAt, other.firstAt);
      if (other.worker === run.worker) {
        if (overlap > LONGEST_HANDOVER) warnOfSharedName(run.node);
      } else if (overlap > 0 || other.worker === undefined || run.worker === undefined) {
        this.addWorkerId(other);
        this.addWorkerId(run);
      }
    }
  }

  delete(run: NodeRun): void {
    const others = this.runsOf(run.node).filter((other) => other !== run);
    if (others.length > 0) this.byName.set(run.node, others);
    else this.byName.delete(run.node);
    this.sorted = undefined;
  }

  private add(run: NodeRun): void {
    this.byName.set(run.node, [...this.runsOf(run.node), run]);
    this.sorted = undefined;
  }

  private addWorkerId(run: NodeRun): void {
    if (run.worker === undefined || run.node !== run.givenName) return;
    const suffix = `/${run.worker}`;
    this.delete(run);
    run.node = run.node.slice(0, LIMITS.nodeLength - suffix.length) + suffix;
    run.isReplaced = false;
    this.add(run);
  }
}

/** The runs of one name, for each service that has it: two services on a host may both go by its name. */
export function byService(runs: readonly NodeRun[]): (readonly NodeRun[])[] {
  if (runs.length === 1) return [runs];
  const services = [...new Set(runs.map(({ service }) => service))].sort();
  return services.map((service) => runs.filter((run) => run.service === service));
}

/** In ms: for how long an old process and the one that replaces it may both report. */
const LONGEST_HANDOVER = 60_000;

function warnOfSharedName(node: string): void {
  warnOnce('STATMAN_NODE_SHARED', '', () => {
    return `several processes report as ${quote(node)}, so a gauge without a merge rule shows only one of them; give each its own name, or leave STATMAN_NODE unset`;
  });
}
