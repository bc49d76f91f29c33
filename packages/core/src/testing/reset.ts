import { attachWaiting } from '../recording/attach';
import { counters, gauges, histograms } from '../recording/registry';
import { discardEverything } from '../table/registration';
import { Ring } from '../table/rings';
import { ATTACHMENT_KINDS } from '../model/attachment';
import { DROPPED } from '../memory/layout';
import { i64, thread } from '../memory/memory';
import { noteKeys } from './misspelt';

/**
 * Empties the table, for all threads, and forgets declarations and the warnings given. Handles and
 * decorated methods stay valid. Settings stay as they are.
 */
export function reset(): void {
  noteKeys();
  attachWaiting();
  discardEverything();
  for (const kind of ATTACHMENT_KINDS) Ring.find(kind)?.discard();
  Atomics.store(i64, DROPPED, 0n);
  for (const registry of [counters, gauges, histograms]) registry.forget();
  thread.warned.clear();
}
