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
    const text = labelText(value) ?? (isInherited(labels, name) ? '' : undefined);
    if (text === undefined) return `${quote(value)} as the label ${quote(name)}`;
    if (text.length > LIMITS.labelValueLength) {
      return `more than ${LIMITS.labelValueLength} characters as the label ${quote(name)}`;
    }
    pairs.push([name, text]);
  }
  return pairs;
}

/** A missing label called `constructor` or `__proto__` reads as what every object inherits. */
function isInherited(labels: LabelValues, name: string): boolean {
  return name in Object.prototype && !Object.hasOwn(labels, name);
}
