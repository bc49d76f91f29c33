import { isDeepStrictEqual } from 'node:util';
import { httpSender, natsSender, type ReportSender } from '@statman/aggregator';
import { runSender, sayFarewell } from '@statman/aggregator/internal';
import type { Reporter } from '@statman/core';
import type { Plan } from './options';
import {
  checkpointOf,
  reporterFrom,
  retire,
  type Checkpoint,
  type ReporterNames,
} from './reporters';

/** An aggregator elsewhere. */
export interface Target {
  readonly address: string;
  readonly options?: object;
  createSender(): ReportSender;
}

/**
 * By address, where the targets that are out of step with the thread's reporter have got to.
 * `undefined` is the beginning. Each is fed by a reporter of its own.
 */
export type Positions = Map<string, Checkpoint | undefined>;

export function networkTargets({ push, nats }: Pick<Plan, 'push' | 'nats'>): Target[] {
  const targets: Target[] = [];
  if (push) {
    const url = String(push.url);
    const address = URL.canParse(url) ? new URL(url).origin : '';
    targets.push({ address, options: push, createSender: () => httpSender(push) });
  }
  if (nats) {
    const address = `${String(nats.servers)} ${nats.subject ?? ''}`;
    targets.push({ address, options: nats, createSender: () => natsSender(nats) });
  }
  return targets;
}

/** The dashboard of `statman run`. */
export function runTargets({ run }: Plan): Target[] {
  return run
    ? [{ address: run.url.toString(), options: run, createSender: () => runSender(run) }]
    : [];
}

/** A sender, and the reporter that feeds it. */
export class ReportLine {
  readonly sender: ReportSender;
  /** Only if it is out of step. */
  ownReporter: Reporter | undefined;

  constructor(
    readonly target: Target,
    private readonly positions: Positions,
  ) {
    this.sender = target.createSender();
  }

  leadsTo({ address, options }: Target): boolean {
    return address === this.target.address && isDeepStrictEqual(options, this.target.options);
  }

  connect(reporter: Reporter, names: ReporterNames): void {
    const { address } = this.target;
    if (this.positions.has(address)) {
      this.ownReporter ??= reporterFrom(this.positions.get(address), names);
    }
    (this.ownReporter ?? reporter).subscribe(this.sender);
  }

  /** Tells the target that the run has ended. What waits to be sent goes on waiting. */
  endRun(): void {
    if (this.ownReporter) {
      retire(this.ownReporter);
      this.positions.set(this.target.address, checkpointOf(this.ownReporter));
      this.ownReporter = undefined;
    }
    sayFarewell(this.sender);
  }
}
