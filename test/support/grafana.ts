import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { read } from './programs';
import { ROOT } from './run-node';

// Asks Prometheus what Grafana would ask it for a dashboard.

export type Variables = Record<string, string>;
/** In ms since the epoch. */
export type Period = { from: number; to: number };

export const readShipped = (name: string) => readFileSync(join(ROOT, 'grafana', name), 'utf8');

/** The name and the query of each rule of a group, without its threshold and over the period. */
export function alertRules(group: string): [name: string, query: string][] {
  const groups = readShipped('alerts.yml').split('- name: ');
  const text = groups.find((one) => one.startsWith(`${group}\n`))!;
  const rules = [...text.matchAll(/alert: (\w+)\n +expr: \|([^]*?)> [\d.]+\n/g)];
  expect(rules.length).toBe(text.split('- alert:').length - 1);
  return rules.map(([, name, rule]) => [
    name!,
    rule!.replaceAll('[5m', '[$__range').replaceAll(':30s]', ':$__interval]'),
  ]);
}

/** Names a row or a line by its labels. */
export const rowName = (labels: Record<string, string | undefined>) =>
  Object.keys(labels)
    .sort()
    .flatMap((name) => (labels[name] ? [`${name}=${labels[name]}`] : []))
    .join(' ');

export function grafana(url: string, { from, to }: Period, chosen: Variables) {
  const range = `${to - from}ms`;
  const variables = { __range: range, __rate_interval: range, __interval: '500ms', ...chosen };
  const time = String(to / 1000);

  function fill(text: string): string {
    return text.replace(/\$\{(\w+)\}|\$([a-z_]+)/g, (_, braced, bare) => {
      if (!((braced ?? bare) in variables)) throw new Error(`No such variable: ${braced ?? bare}`);
      return variables[braced ?? bare];
    });
  }

  async function ask(path: string, parameters: Variables) {
    const { status, text } = await read(`${url}/api/v1/${path}?${new URLSearchParams(parameters)}`);
    if (status !== 200) throw new Error(`${text} for ${JSON.stringify(parameters)}`);
    return JSON.parse(text).data;
  }

  return {
    /** The value of each row or line at the end of the period. */
    async rows({ expr, instant = true }): Promise<Record<string, number>> {
      const query = fill(expr);
      const { result } = await (instant
        ? ask('query', { query, time })
        : ask('query_range', { query, start: String((to - 2000) / 1000), end: time, step: '1' }));
      return Object.fromEntries(
        result.map(({ metric, value, values }) => [
          rowName(metric),
          Number((value ?? values.at(-1))[1]),
        ]),
      );
    },
    /** The choices that a query variable offers. */
    async choices({ query, regex }): Promise<string[]> {
      const [, selector, label] = /^label_values\((.+), (\w+)\)$/.exec(fill(query)) ?? [];
      if (selector) {
        const period = { start: String(from / 1000), end: time };
        return ask(`label/${label}/values`, { 'match[]': selector, ...period });
      }
      const inner = /^query_result\((.+)\)$/.exec(fill(query))![1]!;
      return (await ask('query', { query: inner, time })).result.map(({ metric }) => {
        const pairs = Object.entries(metric).map(([name, value]) => `${name}="${value}"`);
        return new RegExp(regex.slice(1, -1)).exec(`{${pairs.join(', ')}}`)![1];
      });
    },
  };
}
