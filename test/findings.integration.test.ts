import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { Agent, get } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Browser } from 'playwright-core';
import { launchChromium } from '../packages/dashboard/scripts/browser';
import { startPostgres } from './support/databases';
import { COMMAND, read, REGISTER, until } from './support/programs';
import { ROOT } from './support/run-node';

// Real services side by side, each with one fault or none. All but one report to one `statman serve`.

const SERVICE = join(__dirname, 'fixtures/findings.js');
const FAULTY = ['errors', 'hung', 'pool', 'slower', 'saturated', 'silent', 'heap', 'queue'];
const HEALTHY = ['steady', 'bursty', 'idle', 'warming', 'flaky'];
const PATIENCE = 150_000;
jest.setTimeout(PATIENCE + 30_000);

const children = new Map<string, ReturnType<typeof spawn>>();
const urls: Record<string, string> = {};
const timers: NodeJS.Timeout[] = [];
const agent = new Agent({ keepAlive: true, maxSockets: 300 });
/** Every finding that the fleet has had at any look. */
const seen: { service: string; rule: string; text: string }[] = [];
let postgres, browser: Browser, fleet: string, run: string, watching: Promise<void>;
let isOver = false;

/** Gives what it has printed so far. */
function launch(name: string, args: string[], env = {}) {
  const options = { cwd: ROOT, env: { PATH: process.env.PATH, ...env }, detached: true };
  const child = spawn(process.execPath, args, options);
  children.set(name, child);
  let output = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text));
  return (pattern: RegExp): Promise<string> =>
    until(() => {
      if (child.exitCode !== null) throw new Error(`${name} ended: ${output}`);
      return pattern.exec(output)?.[1];
    }, PATIENCE);
}

const json = async (url: string) => JSON.parse((await read(url)).text);

function load(kind: string) {
  const visit = (path: string) =>
    get(urls[kind] + path, { agent }, (response) => response.resume()).on('error', () => {});
  const [every, each] = kind === 'bursty' ? [3000, 20] : [kind === 'flaky' ? 50 : 150, 1];
  const visits = () => Array.from({ length: each }, () => ['/a', '/b'].map(visit));
  if (kind !== 'idle') timers.push(setInterval(visits, every));
}

beforeAll(async () => {
  const serve = launch('serve', [COMMAND, 'serve', '--port', '0']);
  [postgres, browser, fleet] = await Promise.all([
    startPostgres(),
    launchChromium(),
    serve(/dashboard is at (\S+)\n/),
  ]);
  const kinds = [...FAULTY, ...HEALTHY, 'stall'];
  const starts = kinds.map(async (kind) => {
    const flags = ['heap', 'warming'].includes(kind) ? ['--expose-gc'] : [];
    const args = [...flags, SERVICE, kind, ...(kind === 'pool' ? [String(postgres.port)] : [])];
    const printed =
      kind === 'stall'
        ? launch(kind, [COMMAND, 'run', '--port', '0', '--profile', process.execPath, ...args])
        : launch(kind, [...REGISTER, ...args], {
            STATMAN_URL: fleet,
            STATMAN_SERVICE: kind,
            STATMAN_NODE: `${kind}-1`,
            STATMAN_BREAKDOWN: '1',
            STATMAN_PROFILE: kind === 'saturated' ? '1' : '0',
          });
    urls[kind] = `http://127.0.0.1:${await printed(/^port (\d+)\n/m)}`;
    if (kind === 'stall') run = await printed(/(http:\/\/127\.0\.0\.1:\d+)/);
  });
  await Promise.all(starts);
  kinds.forEach(load);
  watching = (async () => {
    for (; !isOver; await sleep(1500))
      seen.push(...(await json(`${fleet}/api/findings`)).findings.flatMap(withSymptoms));
  })();

  // The faults begin once there is a past to compare with.
  await until(async () => {
    const { metrics } = await json(`${fleet}/api/summary?service=slower&key=Stock.find.runtime`);
    return metrics[0]?.observations > 130 || (await sleep(500));
  }, PATIENCE);
  await Promise.all([...FAULTY, 'stall'].map((kind) => read(`${urls[kind]}/break`)));
  children.get('silent')!.kill('SIGKILL');
});

afterAll(async () => {
  isOver = true;
  timers.forEach(clearInterval);
  await watching?.catch(() => {});
  agent.destroy();
  const running = [...children.values()].filter((one) => one.exitCode === null && !one.signalCode);
  await Promise.all([
    ...running.map((child) => process.kill(-child.pid!, 'SIGKILL') && once(child, 'close')),
    browser?.close(),
    postgres?.stop(),
  ]);
});

/** A stall comes once, and must not leave the window while a slow machine gets to its test. */
const windowOf = (kind: string) => (kind === 'stall' ? 300 : 60);
const withSymptoms = (finding) =>
  [finding, ...finding.symptoms].map((each) => ({ ...each, service: finding.service }));

/** On a busy machine, a true stall can begin with a fault and take it in as a symptom. */
async function findingOf(kind: string, pattern: RegExp) {
  const url = kind === 'stall' ? `${run}/api/findings?` : `${fleet}/api/findings?service=${kind}&`;
  let findings;
  const look = async () => {
    ({ findings } = await json(`${url}window=${windowOf(kind)}`));
    return findings.flatMap(withSymptoms).find(({ text }) => pattern.test(text)) ?? sleep(500);
  };
  const found = await until(look, PATIENCE).catch(() => expect(findings).toEqual(pattern));
  return { found, findings };
}

test.each([
  ['silent', /^The node silent-1 went silent, with no report for \d+ s, since /, 'silent-1'],
  [
    'errors',
    /^Stock\.find, called by GET \/[ab], failed \d+ times with ESTOCK \(“no stock for alice”\)/,
    'fixtures/findings.js',
  ],
  [
    'hung',
    /^\d+ calls of Stock\.find hung, the oldest for \d+ s/,
    'been running for over a second',
  ],
  ['slower', /^GET \/[ab] became slower, .* mostly in Stock\.find, since /, 'Outside all calls'],
  [
    'pool',
    /^The pool 127\.0\.0\.1:\d+\/postgres was exhausted: 2 of 2 connections in use, 2 held by GET \/a, up to \d+ waiting/,
    'Connections not given back',
  ],
  [
    'stall',
    /^The event loop was blocked .*, in parseEverything \(test\/fixtures\/findings\.js:\d+\)/,
    'parseEverything',
  ],
  [
    'saturated',
    /^The main thread was saturated, .* in crunch \(test\/fixtures\/findings\.js:\d+\)/,
    'crunch',
  ],
  ['queue', /^mail\.queue only grew, from \d+ to \d+, since /, 'Highest'],
  ['heap', /^The heap only grew, from [\d.]+ MB to [\d.]+ MB after collection/, 'Highest'],
])('%s is found, and one click leads to its evidence', async (kind, pattern, evidence) => {
  const { found, findings } = await findingOf(kind, pattern);
  expect(found.rule).toBe(kind);
  if (kind === 'pool') {
    expect(findings.filter(({ rule }) => ['pool', 'hung'].includes(rule))).toEqual([found]);
  }
  const page = await browser.newPage();
  const problems: string[] = [];
  page.on('pageerror', (error) => problems.push(error.message));
  await page.goto(kind === 'stall' ? `${run}/#window=300` : `${fleet}/#service=${kind}`);
  const link = page.locator(`.findings a[href="${found.link}"]`).first();
  await link.click();
  await page.locator('.findings').waitFor({ state: 'detached' });
  await page.locator('.content').getByText(evidence).locator('visible=true').first().waitFor();
  await page.close();
  expect(problems).toEqual([]);
});

test('the overview of the fleet fits a phone', async () => {
  const page = await browser.newPage({ viewport: { width: 360, height: 740 } });
  await page.goto(fleet);
  await page.locator('.finding', { hasText: 'pool: The pool' }).waitFor();
  expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
  await page.close();
});

test('a saved file has the same findings', async () => {
  const file = join(mkdtempSync(join(tmpdir(), 'statman-findings-')), 'fleet.statman');
  const saved = await fetch(`${fleet}/api/saved?window=300`);
  writeFileSync(file, Buffer.from(await saved.arrayBuffer()));
  const open = launch('open', [COMMAND, 'open', file, '--port', '0']);
  const url = await open(/(http:\/\/127\.0\.0\.1:\d+)/);
  rmSync(join(file, '..'), { recursive: true });
  const { text } = await read(`${url}/api/findings`);
  const found = JSON.parse(text).findings.flatMap(withSymptoms);
  expect(found.map(({ service, rule }) => `${service} ${rule}`)).toEqual(
    expect.arrayContaining(FAULTY.map((kind) => `${kind} ${kind}`)),
  );
});

test.each(HEALTHY)('a service that is %s has had no finding', async (kind) => {
  const { metrics } = await json(`${fleet}/api/summary?service=${kind}&key=statman.errors`);
  expect(metrics.length > 0).toBe(kind === 'flaky');
  // What a busy machine does to a service is no false alarm, if the service has felt it too.
  const lag = Number((await read(`${urls[kind]}/lag`)).text);
  const excused = lag > 150 ? ['stall', 'slower', 'saturated', 'silent'] : [];
  const alarms = seen.filter(({ service, rule }) => service === kind && !excused.includes(rule));
  expect(alarms.map(({ text }) => text)).toEqual([]);
  expect(seen.map(({ service }) => service)).toEqual(expect.arrayContaining(['errors', 'pool']));
});
