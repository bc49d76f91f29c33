import { openMetric, readDeclaration, replaceDeclaration, revisionOf } from '../table/registration';
import type { Shortage } from '../table/registration';
import { isLive, type Entry } from '../table/entries';
import { tidyIfDue } from '../table/housekeeping';
import { ownLane } from '../table/lanes';
import { invalidateHandles } from '../memory/memory';
import { covers } from './options';
import type { Declaration } from '../model/declaration';

/** A metric's entry in the table, and this thread's copy of its declaration, kept in step. */
export abstract class DeclaredMetric {
  declaration: Declaration = {};
  private entry: Entry | undefined;
  private revision = 0;

  constructor(
    /** The metric's name in the directory. */
    protected readonly name: string,
    private readonly isExemptFromLimits: boolean,
  ) {}

  /** Takes in what other threads have declared since. */
  refresh(): void {
    if (this.entry && revisionOf(this.entry) !== this.revision) this.reconcile(this.entry, {});
  }

  isLive(): boolean {
    return this.entry !== undefined && isLive(this.entry);
  }

  protected abstract declarationChanged(): void;

  /** The metric's live entry, which is made again if it was removed. */
  protected open(): Entry | Shortage {
    const lane = ownLane();
    if (lane === 0) return 'memory';
    tidyIfDue();
    if (this.entry && isLive(this.entry)) {
      this.refresh();
      return this.entry;
    }
    const entry = openMetric(lane, this.name, this.isExemptFromLimits);
    if (typeof entry !== 'string') this.reconcile((this.entry = entry), {});
    return entry;
  }

  /** Adds to the declaration, here and, if the metric is open, for every thread. */
  protected amend(stated: Declaration): void {
    if (this.entry && isLive(this.entry)) this.reconcile(this.entry, stated);
    else this.adopt({ ...this.declaration, ...stated });
  }

  private reconcile(entry: Entry, stated: Declaration): void {
    this.revision = revisionOf(entry);
    const former = readDeclaration(entry) ?? '{}';
    const shared = JSON.parse(former) as Declaration;
    const declaration = { ...this.declaration, ...shared, ...stated };
    // Another thread may have added labels since this one looked, and be using them.
    if (shared.labels && stated.labels) {
      declaration.labels = [...new Set([...shared.labels, ...stated.labels])];
    }
    this.adopt(declaration);
    if (covers(shared, declaration)) return;
    const [text, hasLabels] = [JSON.stringify(declaration), !!declaration.labels?.length];
    if (!replaceDeclaration(ownLane(), entry, former, text, hasLabels)) {
      this.reconcile(entry, stated);
      return;
    }
    // Handles on the fast path would never note the time of their use, nor learn of bounds.
    if (declaration.expireAfter !== shared.expireAfter || stated.bounds) invalidateHandles();
  }

  private adopt(declaration: Declaration): void {
    if (covers(this.declaration, declaration)) return;
    this.declaration = declaration;
    this.declarationChanged();
  }
}
