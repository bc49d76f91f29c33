import type { SeriesName } from '@statman/core';
import { checkText, keyText, labelText, LIMITS, quote } from '@statman/core/internal';
import { labelOf, METRIC_TYPES } from '@statman/core/internal/reading';
import type { SeriesFilter } from '../types';

type Test = (name: SeriesName) => boolean;

export const FILTER_OPTIONS = ['key', 'type', 'labels', 'service', 'where'];

/** A series that names no service is of `ownService`. */
export function compileFilter(filter: SeriesFilter, ownService: string | undefined): Test {
  const { key, type, labels, service, where } = filter;
  const tests: Test[] = [];
  if (key !== undefined) tests.push(keyTest(key));
  if (type !== undefined) {
    if (!METRIC_TYPES.includes(type)) throw mistake('type', METRIC_TYPES.join(', '), type);
    tests.push((name) => name.type === type);
  }
  if (labels !== undefined) tests.push(...labelTests(labels));
  if (service !== undefined) {
    checkText("a filter's service", service, LIMITS.nodeLength);
    tests.push((name) => (name.service ?? ownService) === service);
  }
  if (where !== undefined) {
    if (typeof where !== 'function') throw mistake('where', 'a function', where);
    tests.push(({ key, type, labels, service = ownService }) => {
      return where(service === undefined ? { key, type, labels } : { key, type, labels, service });
    });
  }
  return (name) => tests.every((test) => test(name));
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
