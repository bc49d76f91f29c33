import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, runNodeForJson } from './support/run-node';

const PARTS = 'core decorators poller runtime http databases aggregator exporters dashboard'.split(
  ' ',
);

const inModule = (code: string) =>
  runNodeForJson([
    '--input-type=module',
    '-e',
    `import { createRequire } from 'node:module';
    const require = createRequire(process.cwd() + '/');
    const print = (value) => console.log(JSON.stringify(value));
    ${code}`,
  ]);

test('the root has every name of every part, the same by import, require and subpath', () => {
  const result = inModule(`
    const sdk = await import('@statman/sdk');
    const differing = [];
    const own = new Set(Object.keys(require('@statman/sdk')));
    for (const part of ${JSON.stringify(PARTS)}) {
      const subpath = '@statman/sdk/' + part;
      const ways = [require('@statman/sdk'), require(subpath), await import(subpath)];
      for (const [key, value] of Object.entries(require('@statman/' + part))) {
        own.delete(key);
        const looksSame = ['name', 'length'].every((member) => sdk[key]?.[member] === value[member]);
        if (!looksSame || ways.some((way) => way[key] !== sdk[key])) differing.push(key);
      }
    }
    print({ differing, own: [...own] });`);
  expect(result).toEqual({ differing: [], own: ['start'] });
});

test('the root has every type of every part', () => {
  const namesIn = (file: string) =>
    [...readFileSync(join(ROOT, file), 'utf8').matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(
      ([, list]) => list!.match(/\w+(?=\s*(,|$))/g) ?? [],
    );
  const root = namesIn('src/index.ts');
  const ofParts = PARTS.flatMap((part) => namesIn(`packages/${part}/src/index.ts`));
  expect(ofParts).toContain('StatsdOptions');
  expect(ofParts.filter((name) => !root.includes(name))).toEqual([]);
});

test('the exports are plain properties, which cost a call from CommonJS nothing', () => {
  const code = `const sdk = require('@statman/sdk');
    const getters = Object.keys(sdk).filter((key) => Object.getOwnPropertyDescriptor(sdk, key).get);
    console.log(JSON.stringify({ getters, isFast: %HasFastProperties(sdk) }));`;
  expect(runNodeForJson(['--allow-natives-syntax', '-e', code])).toEqual({
    getters: [],
    isFast: true,
  });
});

describe('what is loaded', () => {
  const SIGNS = {
    aggregator: 'var Aggregator = class',
    exporter: 'var OtlpExporter = class',
    server: 'function serveDashboard(',
    page: '<!doctype html>',
  };

  const loadedBy = (code: string) =>
    inModule(`import * as sdk from '@statman/sdk';
      ${code};
      const text = Object.keys(require.cache).map((file) => require('node:fs').readFileSync(file)).join();
      const signs = ${JSON.stringify(SIGNS)};
      print(Object.keys(signs).filter((part) => text.includes(signs[part])));`);

  test('by importing and recording: no exporter, server or page', () => {
    expect(loadedBy("sdk.instrument('job', () => sdk.incr('hits'))(); sdk.snapshot()")).toEqual([]);
  });

  test.each([
    ['@statman/sdk', 4],
    ['@statman/sdk/core', 2],
    ['@statman/sdk/decorators', 3],
  ])("by requiring %s: %i files, none with core's code for receivers", (name, count) => {
    const files = inModule(`require('${name}'); print(Object.keys(require.cache));`) as string[];
    expect(files).toHaveLength(count);
    const text = files.map((file) => readFileSync(file, 'utf8')).join();
    expect(text).not.toMatch(/var (ChunkSum|Outbox) = class|get: function\(\)/);
  });

  test('by one part: no other', () => {
    expect(loadedBy('sdk.toPrometheus([])')).toEqual(['exporter']);
  });

  test('by a visit to the page: all', () => {
    const visit = 'await (await fetch((await sdk.start({ dashboard: { port: 0 } })).url)).text()';
    expect(loadedBy(`sdk.toPrometheus([]); ${visit}`)).toEqual(Object.keys(SIGNS));
  });
});

test('a class that is loaded at its first use behaves as any class', () => {
  const result = inModule(`
    import { Aggregator, DogStatsdExporter, RefusedReportError, start, statistics } from '@statman/sdk';
    const before = {} instanceof DogStatsdExporter;
    const statman = await start();
    const refusal = (() => { try { statman.aggregator.ingest(new Uint8Array(9)); } catch (error) { return error; } })();
    class Mine extends Aggregator { static own = 1; twice() { return 2; } }
    Mine.added = 2;
    const mine = new Mine();
    const withoutNew = (() => { try { Aggregator(); } catch (error) { return error.name; } })();
    Aggregator.prototype.patched = () => true;
    print({
      before,
      made: [statman.aggregator instanceof Aggregator, new Aggregator().constructor === Aggregator],
      refusal: [refusal instanceof RefusedReportError, refusal.constructor === RefusedReportError],
      mine: [mine instanceof Mine, mine instanceof Aggregator, mine.twice(), mine.window(60)],
      statics: [Mine.own, Mine.added, 'own' in Aggregator, 'added' in Aggregator],
      isMine: new Aggregator() instanceof Mine,
      patched: statman.aggregator.patched(),
      withoutNew,
      members: Object.keys(statistics),
    });`);
  expect(result).toEqual({
    before: false,
    made: [true, true],
    refusal: [true, true],
    mine: [true, true, 2, []],
    statics: [1, 2, false, false],
    isMine: false,
    patched: true,
    withoutNew: 'TypeError',
    members: ['stop'],
  });
});

test.each(['before', 'after'])(
  'reflect-metadata loaded %s a decorator shares its entries',
  (when) => {
    const keys = inModule(`
    import { CallRate } from '@statman/sdk';
    if ('${when}' === 'before') require('reflect-metadata');
    class Orders { list() {} }
    CallRate()(Orders.prototype, 'list', Object.getOwnPropertyDescriptor(Orders.prototype, 'list'));
    require('reflect-metadata');
    print(Reflect.getOwnMetadataKeys(Orders));`);
    expect(keys).toEqual(['statman:instruments']);
  },
);

test('a worker made before any runtime function is used is known to them', () => {
  const types = inModule(`
    import { getSample } from '@statman/sdk';
    import { once } from 'node:events';
    import { Worker } from 'node:worker_threads';
    const worker = new Worker('setTimeout(() => {}, 30000)', { eval: true, execArgv: [] });
    await once(worker, 'online');
    print(getSample().loops.map(({ type }) => type));
    await worker.terminate();`);
  expect(types).toEqual(['main', 'worker']);
});
