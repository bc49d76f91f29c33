import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from './run-node';

/** A user's program: it decorates a method, serves the dashboard and reads both back. */
export const CONSUMER = join(ROOT, 'test/fixtures/consumer/orders.ts');
export const CONSUMER_OUTPUT = { calls: 1, timed: true, page: true, scraped: true };

/** A folder outside the checkout, which goes when the file's tests end. */
export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'statman-'));
  afterAll(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
