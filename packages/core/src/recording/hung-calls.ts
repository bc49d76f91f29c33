import { quoteError } from '../base/checks';
import { MAX_SERIES_SETTING } from '../base/limits';
import { DISABLED, RESETS } from '../memory/layout';
import { i32 } from '../memory/memory';
import { metricId, splitSeriesId } from '../model/metric';
import { callsBefore } from '../table/cohorts';
import { findEntry } from '../table/directory';
import { noticeEndedWorkers } from '../thread/workers';
import { nameOf } from '../table/entries';
import { liveSeries, metricOf, seriesCountOf } from '../table/registration';
import { processTime } from '../thread/clock';
import { warnOnce } from '../thread/warnings';
import { gauge } from './declare';
import { updateOpenCalls } from './open-call';

/** In ms. */
const HUNG_AFTER = 1000;

const CALLS_KEY = 'statman.running.calls';
const OLDEST_KEY = 'statman.running.oldest';
/** `runningCalls` has the limit on sources. */
const BY_SOURCE = { labels: ['source'], maxSeries: MAX_SERIES_SETTING } as const;

/** The sources that have gauges. Any thread that reads the table may add to them. */
let shown: string[] = [];
let resets = 0;

/** Brings the gauges of all threads' hung calls up to date. A source has none until it hangs. */
export function showHungCalls(): void {
  if (i32[DISABLED] !== 0) return;
  noticeEndedWorkers();
  updateOpenCalls();
  const time = processTime();
  const hung = callsBefore(time - HUNG_AFTER);
  const sources = new Set([...shownSources(), ...hung.keys()]);
  if (sources.size === 0) return;
  try {
    const calls = gauge(CALLS_KEY, {
      ...BY_SOURCE,
      merge: 'sum',
      description: 'Calls that have been running for over a second',
    });
    const oldest = gauge(OLDEST_KEY, {
      ...BY_SOURCE,
      merge: 'max',
      unit: 's',
      description: 'The age of the oldest call that has been running for over a second',
    });
    for (const source of sources) {
      const { count, since } = hung.get(source) ?? { count: 0, since: time };
      calls.with({ source }).set(count);
      oldest.with({ source }).set(Math.round(time - since) / 1000);
    }
  } catch (error) {
    warnOnce('STATMAN_BAD_KEY', CALLS_KEY, () => `hung calls are not shown: ${quoteError(error)}`);
  }
}

/** Searches the directory only when the number of series has changed. */
function shownSources(): string[] {
  const metric = findEntry(metricId('gauge', CALLS_KEY));
  if (!metric) return (shown = []);
  if (seriesCountOf(metric) === shown.length && resets === i32[RESETS]) return shown;
  resets = i32[RESETS]!;
  return (shown = liveSeries().flatMap((series) => {
    const id = metricOf(series).seat === metric.seat ? nameOf(series) : undefined;
    const [name, source] = (id === undefined ? undefined : splitSeriesId(id)[2]) ?? [];
    return name === 'source' ? [source!] : [];
  }));
}
