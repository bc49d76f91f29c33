import type { SeriesName } from '@statman/core';
import { checkOptions, keyText, labelOf, labelText, METRIC_TYPES } from '@statman/core/internal';
import { quote } from '@statman/core/internal';
import type { SeriesFilter } from '../types';
import type { Catalog, Series } from './catalog';

type Test = (name: SeriesName) => boolean;

/** The series that pass the filter, or `undefined` for all. `extras` are the caller's own options. */
export function select(
  catalog: Catalog,
  filter: SeriesFilter,
  extras: readonly string[],
): Set<Series> | undefined {
  checkOptions('a filter', filter, ['key', 'type', 'labels', 'where', ...extras]);
  const tests = testsOf(filter);
  if (tests.length === 0) return undefined;
  const selected = new Set<Series>();
  const passes = tests.reduce((first, second) => (name) => first(name) && second(name));
  for (const series of catalog.byId.values()) if (passes(series.name)) selected.add(series);
  return selected;
}

function testsOf({ key, type, labels, where }: SeriesFilter): Test[] {
  const tests: Test[] = [];
  if (key !== undefined) tests.push(keyTest(key));
  if (type !== undefined) {
    if (!METRIC_TYPES.includes(type)) throw mistake('type', METRIC_TYPES.join(', '), type);
    tests.push((name) => name.type === type);
  }
  if (labels !== undefined) tests.push(...labelTests(labels));
  if (where !== undefined) {
    if (typeof where !== 'function') throw mistake('where', 'a function', where);
    tests.push((name) => where({ key: name.key, type: name.type, labels: name.labels }));
  }
  return tests;
}

function keyTest(key: unknown): Test {
  // Unlike `test`, `search` keeps no state in a global pattern.
  if (process.getBuiltinModule('node:util').types.isRegExp(key)) {
    return (name) => name.key.search(key) >= 0;
  }
  const text = keyText(key);
  if (text === undefined) throw mistake('key', 'a key or a RegExp', key);
  return (name) => name.key === text;
}

function labelTests(labels: unknown): Test[] {
  if (typeof labels !== 'object' || labels === null) throw mistake('labels', 'an object', labels);
  return Object.entries(labels).map(([label, value]) => {
    const text = labelText(value);
    if (text === undefined) throw mistake(`label ${quote(label)}`, 'text or a number', value);
    return (name) => labelOf(name.labels, label) === text;
  });
}

function mistake(option: string, expected: string, value: unknown): TypeError {
  return new TypeError(`statman: a filter's ${option} takes ${expected}, not ${quote(value)}`);
}
