import { quote } from '../checks';
import { LIMITS } from '../limits';
import { labelText, type LabelPair, type LabelValues } from '../metric';

/** The named labels as text, or what is wrong with them. */
export function labelPairs(labels: LabelValues, names: readonly string[]): LabelPair[] | string {
  if (names.length > LIMITS.labelsPerSeries) return `more than ${LIMITS.labelsPerSeries} labels`;
  const pairs: LabelPair[] = [];
  for (const name of names) {
    if (name === '' || name.length > LIMITS.labelNameLength) {
      return `a label name that is not 1 to ${LIMITS.labelNameLength} characters long`;
    }
    const value = labels[name];
    // A missing label called `constructor` or `__proto__` reads as what every object inherits.
    const text = labelText(value) ?? (Object.hasOwn(labels, name) ? undefined : '');
    if (text === undefined) return `${quote(value)} as the label ${quote(name)}`;
    if (text.length > LIMITS.labelValueLength) {
      return `more than ${LIMITS.labelValueLength} characters as the label ${quote(name)}`;
    }
    pairs.push([name, text]);
  }
  return pairs;
}
