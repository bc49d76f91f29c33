import { DEFAULT_MAX_SERIES } from '../base/limits';
import { DISABLED } from '../memory/layout';
import { i32 } from '../memory/memory';

const SLACK = 256;

/**
 * Bounds a map whose entries can die unseen, on another thread or past a limit. It drops the dead
 * ones whenever as many entries were added as were alive, so the cost per entry is constant.
 */
export class Pruner<Value extends { isWorthKeeping(among: number): boolean }> {
  private additionsLeft = SLACK;

  constructor(private readonly map: Map<string, Value>) {}

  /** Call before each addition. True if it pruned. */
  pruneIfDue(): boolean {
    if (--this.additionsLeft > 0) return false;
    for (const [key, value] of this.map)
      if (!value.isWorthKeeping(this.map.size)) this.map.delete(key);
    // While recording is off nothing comes alive, but look-ups should still be quick.
    this.additionsLeft = this.map.size + (i32[DISABLED] === 0 ? SLACK : DEFAULT_MAX_SERIES);
    return true;
  }
}
