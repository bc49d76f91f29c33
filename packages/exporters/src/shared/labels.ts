import type { Labels, LabelValues } from '@statman/core';
import { labelText, LIMITS, quote, warnOnce } from '@statman/core/internal';

/** Labels that a user gave an exporter, as text. Throws on what core would not record. */
export function checkLabels(option: string, given: LabelValues = {}): Labels {
  const labels: unknown = given;
  if (typeof labels !== 'object' || labels === null || Array.isArray(labels)) {
    throw new TypeError(
      `statman: ${option} must be an object of names and values, not ${quote(labels)}`,
    );
  }
  if (Symbol.iterator in labels) {
    warnOnce('STATMAN_OPTION', option, () => {
      return `the entries of a Map or Set in ${option} are ignored; give a plain object, as Object.fromEntries makes`;
    });
  }
  const pairs = Object.entries(labels).map(([name, value]) => {
    const text = labelText(value);
    if (name === '' || name.length > LIMITS.labelNameLength) {
      throw new TypeError(
        `statman: a name in ${option} must have 1 to ${LIMITS.labelNameLength} characters, unlike ${quote(name)}`,
      );
    }
    if (text === undefined || text.length > LIMITS.labelValueLength) {
      throw new TypeError(
        `statman: ${quote(name)} in ${option} must be a number, a boolean or a string of up to ${LIMITS.labelValueLength} characters`,
      );
    }
    return [name, text] as const;
  });
  const filled = pairs.filter(([, value]) => value !== '');
  // A series' own labels, the overflow label, and some that a hook adds.
  if (filled.length > 2 * LIMITS.labelsPerSeries) {
    throw new RangeError(`statman: ${option} may have ${2 * LIMITS.labelsPerSeries} at most`);
  }
  return Object.fromEntries(filled);
}

/** A series' own label wins, unless it is empty. */
export function withDefaults(labels: Labels, defaults: Labels): Labels {
  const all = { ...defaults, ...labels };
  for (const name of Object.keys(defaults)) all[name] ||= defaults[name]!;
  return all;
}
