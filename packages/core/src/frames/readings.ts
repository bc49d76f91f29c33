import type { Exemplar } from '../maths/table';
import { withValue, type Description, type Metric, type SeriesName } from '../model/metric';
import { toValue, type Amount } from '../maths/amount';

/** A metric whose distribution is in a buffer, and so is good only until the next is read. */
export interface BufferedMetric {
  readonly descriptor: Description & SeriesName & { readonly id?: string };
  readonly amount: Amount;
  /** A counter's. A histogram's are in its distribution. */
  readonly exemplars?: readonly Exemplar[];
}

export function toMetric({ descriptor, amount, exemplars }: BufferedMetric): Metric {
  const metric = withValue(descriptor, toValue(amount));
  return exemplars ? Object.assign(metric, { exemplars }) : metric;
}
