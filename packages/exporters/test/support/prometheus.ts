import assert from 'node:assert';
import { createServer } from 'node:http';
import { prometheusHandler, type PrometheusHandlerOptions } from '../../src';
import { listen } from './servers';

export const PROTOBUF =
  'application/vnd.google.protobuf;proto=io.prometheus.client.MetricFamily;encoding=delimited';

export async function serve(options?: PrometheusHandlerOptions) {
  return `http://127.0.0.1:${await listen(createServer(prometheusHandler(options)))}/metrics`;
}

const NAME = '[a-zA-Z][a-zA-Z0-9_]*';
const LABEL = `(${NAME})="((?:[^"\\\\\\n]|\\\\["\\\\n])*)"`;
const SAMPLE = new RegExp(`^(${NAME})(?:\\{(${LABEL}(?:,${LABEL})*)\\})? (?<value>\\S+)$`);
const COMMENT = new RegExp(`^# (HELP|TYPE|UNIT) (${NAME}) ([^\\n]+)$`);

/** Reads a page of either text format, and throws on whatever their rules forbid. */
export function parsePage(page: string) {
  const isOpenMetrics = page.endsWith('\n# EOF\n');
  const samples: { name: string; labels: Record<string, string>; value: number }[] = [];
  const seen = new Set<string>();
  const claim = (text: string) => assert(seen.size < seen.add(text).size, `twice: ${text}`);
  let allowed: string[] = [];
  for (const line of page.split('\n').slice(0, isOpenMetrics ? -2 : -1)) {
    const [, kind, family, type] = COMMENT.exec(line) ?? [];
    if (kind === 'TYPE') {
      let suffixes = type === 'counter' && isOpenMetrics ? ['_total'] : [''];
      if (type === 'histogram') suffixes = ['_bucket', '_sum', '_count'];
      allowed = suffixes.map((suffix) => family + suffix);
      for (const name of new Set([family, ...allowed])) claim(`name ${name}`);
    }
    if (kind === 'UNIT') assert(family!.endsWith(`_${type}`), line);
    if (kind) continue;
    const match = SAMPLE.exec(line);
    assert(match && allowed.includes(match[1]!), `bad line: ${JSON.stringify(line)}`);
    const pairs = [...(match[2] ?? '').matchAll(new RegExp(LABEL, 'g'))].map(([, name, value]) => {
      return [name!, value!.replace(/\\(.)/g, (_, next) => (next === 'n' ? '\n' : next))];
    });
    assert.equal(new Set(pairs.map(([name]) => name)).size, pairs.length, line);
    claim(JSON.stringify([match[1], [...pairs].sort()]));
    const value = Number(match.groups!.value);
    samples.push({ name: match[1]!, labels: Object.fromEntries(pairs), value });
  }
  return samples;
}
