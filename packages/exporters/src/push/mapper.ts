import type { Labels, SeriesName } from '@statman/core';
import { addLabel } from '@statman/delivery';
import { checkText, keyText, LIMITS, quote, quoteError } from '@statman/core/internal';
import { describeSeries, type Descriptor } from '@statman/core/internal/reading';
import { checkLabels, withDefaults } from '../shared/labels';
import type { Losses } from './losses';
import type { PushOptions } from './options';

/**
 * Applies the user's hooks and default labels. A series on which a hook fails is dropped, since the
 * hook may be there to keep it, or one of its labels, from leaving the process.
 */
export class Mapper {
  private readonly filter: PushOptions['filter'];
  private readonly rename: PushOptions['rename'];
  private readonly defaults: Labels | undefined;

  constructor(
    options: PushOptions,
    private readonly losses: Losses,
    private readonly keepsServicesApart = false,
  ) {
    this.filter = options.filter;
    this.rename = options.rename;
    const defaults = checkLabels('labels', options.labels);
    this.defaults = Object.keys(defaults).length > 0 ? defaults : undefined;
  }

  accepts(series: Descriptor): boolean {
    const { filter } = this;
    if (!filter) return true;
    return runHook('filter', series, this.losses, () => filter({ ...series }), Boolean) ?? false;
  }

  map(series: Descriptor): Descriptor | undefined {
    const { rename, defaults } = this;
    const service = this.keepsServicesApart ? series.service : undefined;
    if (!rename && !defaults && service === series.service) return series;
    const check = (result: unknown) => nameFrom(result, series);
    const name = runHook('rename', series, this.losses, () => rename?.({ ...series }), check);
    if (!name) return undefined;
    let { labels } = name;
    if (service !== series.service) labels = addLabel(labels, 'service', series.service!);
    return describeSeries(
      { ...series, key: name.key, service },
      withDefaults(labels, defaults ?? {}),
    );
  }
}

/** Gives a hook's checked result. If either function fails, the series is counted as lost. */
export function runHook<Result>(
  name: string,
  { key }: SeriesName,
  losses: Losses,
  hook: () => unknown,
  check: (result: unknown) => Result,
): Result | undefined {
  try {
    const result = hook();
    if (typeof (result as Partial<PromiseLike<unknown>> | null)?.then !== 'function') {
      return check(result);
    }
    // A promise would pass for true, and its rejection would end the process.
    Promise.resolve(result).catch(() => undefined);
    throw new TypeError('it must not be async');
  } catch (error) {
    losses.count(1, 'hook', () => `${name} failed for ${quote(key)} with ${quoteError(error)}`);
    return undefined;
  }
}

function nameFrom(result: unknown, metric: SeriesName): Pick<SeriesName, 'key' | 'labels'> {
  if (result === undefined) return metric;
  const given = typeof result === 'string' || Array.isArray(result) ? { key: result } : result;
  if (typeof given !== 'object' || given === null) {
    throw new TypeError(`it must give a key, { key, labels } or undefined, not ${quote(result)}`);
  }
  const { key = metric.key, labels } = given as { key?: unknown; labels?: Labels };
  return {
    key: checkText('a key', keyText(key), LIMITS.keyLength),
    labels: labels === undefined ? metric.labels : checkLabels('labels', labels),
  };
}
