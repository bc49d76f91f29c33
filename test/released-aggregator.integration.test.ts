import { join } from 'node:path';
import { cleanUps } from '../packages/aggregator/test/processes';
import { startNats } from '../packages/aggregator/test/servers';
import { launch } from './support/programs';

const later = cleanUps();

test("the aggregator of 9a43adb takes every metric of today's senders, and loses nothing", async () => {
  const { servers } = await startNats(later);
  const primary = join(__dirname, 'fixtures/release-9a43adb/primary.js');
  const { stdout, stderr } = await launch([primary, servers]).ended;
  expect(stderr).toBe('');
  // `levels` has how many gauges there were after each message.
  const whole = { hits: 15_000, latency: 3, levels: [1], left: true, hadAttachments: true };
  expect(JSON.parse(stdout)).toEqual({ cluster: whole, http: whole, nats: whole, lost: [] });
});
