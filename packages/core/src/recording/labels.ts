import { quote, quoteError } from '../base/checks';
import { LIMITS } from '../base/limits';
import { labelText, type LabelPair, type LabelValues } from '../model/metric';

/** The named labels as text, less any that cannot be recorded, and what is wrong with one of those. */
export function readLabels(
  labels: LabelValues,
  names: readonly string[],
): { pairs: LabelPair[]; problem: string | undefined } {
  const pairs: LabelPair[] = [];
  if (names.length > LIMITS.labelsPerSeries) {
    return { pairs, problem: `more than ${LIMITS.labelsPerSeries} labels` };
  }
  let problem: string | undefined;
  for (const name of names) {
    const pair = readLabel(labels, name);
    if (typeof pair === 'string') problem ??= pair;
    else pairs.push(pair);
  }
  return { pairs, problem };
}

/** As `labelText`, but an object with a text of its own, such as an array or an id, gives that. */
export function recordedLabelText(value: unknown): string | undefined {
  if (typeof value !== 'object' || value === null) return labelText(value);
  try {
    // eslint-disable-next-line @typescript-eslint/no-base-to-string
    const text = String(value);
    return text.includes('[object ') ? undefined : text;
  } catch {
    return undefined;
  }
}

function readLabel(labels: LabelValues, name: string): LabelPair | string {
  if (name === '' || name.length > LIMITS.labelNameLength) {
    return `a label name that is not 1 to ${LIMITS.labelNameLength} characters long`;
  }
  let value;
  try {
    value = labels[name];
  } catch (error) {
    return `a label ${quote(name)} that could not be read (${quoteError(error)})`;
  }
  const text = recordedLabelText(value) ?? (isInherited(labels, name) ? '' : undefined);
  if (text === undefined) return `${quote(value)} as the label ${quote(name)}`;
  if (text.length <= LIMITS.labelValueLength) return [name, text];
  return `more than ${LIMITS.labelValueLength} characters as the label ${quote(name)}`;
}

/** A missing label called `constructor` or `__proto__` reads as what every object inherits. */
function isInherited(labels: LabelValues, name: string): boolean {
  return name in Object.prototype && !Object.hasOwn(labels, name);
}
