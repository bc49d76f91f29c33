import { join } from 'node:path';
import { inspect } from 'node:util';
import { runNodeForJson } from '../../../test/support/run-node';
import { configure, Reporter } from '../src';
import { AttachmentReader, MAX_ATTACHMENT_LENGTH, originOf } from '../src/internal/reading';
import { attach } from '../src/internal/recording';
import { reset } from '../src/testing';
import { isolate, seriesOf } from './support';

const warnings = isolate();

const bodies = (reader) => reader.read().map(({ body }) => JSON.parse(body));
const drops = () =>
  Object.fromEntries(
    seriesOf('statman.attachments.dropped').map(({ labels, value }) => [labels.reason, value]),
  );

test('every reader gets an attachment once, with its time', () => {
  const readers = [new AttachmentReader(), new AttachmentReader()];
  const before = Date.now();
  attach('error', { message: 'a b\n\ud800😀' });
  for (const reader of readers) {
    const [{ kind, time, body }, ...others] = reader.read();
    expect([kind, JSON.parse(body), others]).toEqual(['error', { message: 'a b\n\ud800😀' }, []]);
    expect(time).toBeGreaterThanOrEqual(before);
    expect(time).toBeLessThanOrEqual(Date.now());
    expect(reader.read()).toEqual([]);
  }
});

test('large bodies come back whole, wherever in the ring they fall', () => {
  const reader = new AttachmentReader();
  for (const letter of 'abcde') {
    const body = letter.repeat(MAX_ATTACHMENT_LENGTH - 2);
    attach('error', body);
    expect(bodies(reader)[0] === body).toBe(true);
  }
  expect(drops()).toEqual({});
});

test.each([
  ['bytes', 30, 100_000, 5],
  ['attachments', 3000, 1, 1024],
])('past the budget of %s the oldest go, and are counted', (_, count, length, kept) => {
  for (let n = 0; n < count; n++) attach('error', [n, 'x'.repeat(length)]);
  const numbers = bodies(new AttachmentReader()).map(([n]) => n);
  expect(numbers).toEqual(Array.from({ length: kept }, (_, i) => count - kept + i));
  expect(drops()).toEqual({ process: count - kept });
});

test('a body that is too long or not JSON is counted, and nothing throws or warns', () => {
  const cycle = { cycle: {} };
  cycle.cycle = cycle;
  for (const body of [cycle, 1n, undefined, 'x'.repeat(MAX_ATTACHMENT_LENGTH)]) {
    attach('error', body);
  }
  expect(new AttachmentReader().read()).toEqual([]);
  expect(drops()).toEqual({ malformed: 3, oversized: 1 });
  expect(warnings).toEqual([]);
});

test('nothing is attached while statman is off, and a reset discards what was', () => {
  const reader = new AttachmentReader();
  attach('error', 1);
  reset();
  configure({ enabled: false });
  attach('error', 2);
  configure({ enabled: true });
  attach('error', 3);
  expect([bodies(reader), drops()]).toEqual([[3], {}]);
});

test('a report carries attachments once, where its subscriber does not see them', async () => {
  const reports = [];
  const first = new Reporter();
  first.subscribe((report) => reports.push(report));
  attach('error', 'secret 1');
  await first.stop();
  attach('error', 'secret 2');
  const second = new Reporter({ after: first });
  second.subscribe((report) => reports.push(report));
  await second.stop();
  const carried = reports.map((report) => originOf(report).frame.attachments.map((a) => a.body));
  expect(carried).toEqual([['"secret 1"'], ['"secret 2"']]);
  const shown = JSON.stringify(reports) + inspect(reports, { depth: null, showHidden: true });
  expect(shown).not.toContain('secret');
});

test('what racing threads attach is read whole or counted, also once they have ended', () => {
  const { read, ...result } = runNodeForJson([join(__dirname, 'fixtures/attachments.js')]);
  expect(read).toBeGreaterThan(100);
  expect(result).toEqual({ accounted: 15_000, damaged: 0, repeated: 0, hasEndedThread: true });
});
