import type { Target } from '../line';
import { Role } from './role';

/** Reports nothing and serves nothing: the main thread's table holds the metrics of all. */
export class WorkerThread extends Role {
  protected totals(): null {
    return null;
  }

  protected targetsOf(): Target[] {
    return [];
  }
}
