import { areSameBounds } from '../maths/explicit';
import { joinSeriesId, seriesId, type Description, type Labels } from './metric';

/**
 * A series without its value. It never changes, so frames, aggregators and exporters all hold the
 * one that the table's reader, or the decoder of a message, made when it first met the series.
 */
export interface Descriptor extends Description {
  /** Frozen. */
  readonly labels: Labels;
  /** Its `seriesId`. */
  readonly id: string;
}

export function describeSeries(metric: Description, labels: Labels, id?: string): Descriptor {
  const { key, type, unit, description, merge, upDown, service } = metric;
  const { bounds, prometheus, labelTypes } = metric;
  if (!Object.isFrozen(labels)) labels = Object.freeze({ ...labels });
  id ??= joinSeriesId(type, key, Object.entries(labels));
  return {
    key,
    type,
    labels,
    unit,
    description,
    merge,
    upDown,
    service,
    bounds,
    prometheus,
    labelTypes,
    id,
  };
}

/** Whether the values of two series of one name may be added: 200 ms and 0.2 s may not. */
export function canAdd(a: Description, b: Description): boolean {
  if (a === b) return true;
  return a.unit === b.unit && a.upDown === b.upDown && areSameBounds(a.bounds, b.bounds);
}

/** A text that two series share only if their values may be added. */
export function variantId(series: Description & { labels: Labels; id?: string }): string {
  const { unit, upDown, service, bounds } = series;
  const id = series.id ?? seriesId(series);
  if (bounds) return id + JSON.stringify([unit, bounds, service]);
  return (unit ?? upDown ?? service) ? id + JSON.stringify([unit, upDown, service]) : id;
}
