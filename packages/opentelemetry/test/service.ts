import { join } from 'node:path';
import { ROOT, runNodeForJson } from '../../../test/support/run-node';

/** Runs a scenario of the instrumented service, and gives its warnings and metrics. */
export function runService(args: string[], flags: string[] = []) {
  const script = join(ROOT, 'test/fixtures/opentelemetry.js');
  const { metrics, ...rest } = runNodeForJson([...flags, script, ...args]);
  const rowsOf = (key: string) => metrics.filter((metric) => metric.key === key);
  const countOf = (key: string) => rowsOf(key).reduce((sum, { value }) => sum + value.count, 0);
  return { ...rest, rowsOf, countOf };
}
