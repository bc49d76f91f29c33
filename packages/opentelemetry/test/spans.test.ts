import {
  createContextKey,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import type { Attributes, Span, TracerProvider } from '@opentelemetry/api';
import * as sdk from '@opentelemetry/sdk-trace-node';
import { configure, snapshot } from '@statman/core';
import { AttachmentReader } from '@statman/core/internal/reading';
import { breakdowns, produce } from '@statman/core/internal/recording';
import { counterValue, histogramSummary } from '@statman/core/testing';
import { meterProvider, recordingSampler, spanProcessor } from '../src';
import { traceExemplars, tracerProvider } from '../src';
import { isolate, seriesOf } from './support';

const { CLIENT, CONSUMER, INTERNAL, PRODUCER, SERVER } = SpanKind;
const DATABASE = 'db.client.operation.duration';
const GRAPHQL = 'graphql.server.operation.duration';
const MONGO = { 'db.system': 'mongodb', 'db.operation': 'find', 'db.mongodb.collection': 'orders' };
const QUERY = { 'graphql.operation.type': 'query' };

const warnings = isolate();

const tracing = (sampler: sdk.Sampler, ...others: sdk.SpanProcessor[]) =>
  new sdk.BasicTracerProvider({ sampler, spanProcessors: [spanProcessor, ...others] });
const countOf = (key: string) => histogramSummary(key)?.observations ?? 0;
const failures = () => seriesOf('statman.errors').map(({ labels }) => labels);

// First, as no recording sampler may have run yet.
test('spans that are sampled at 10% give a warning, or the whole count', () => {
  const run = (sampler: sdk.Sampler) => {
    const exporter = new sdk.InMemorySpanExporter();
    const tracer = tracing(sampler, new sdk.SimpleSpanProcessor(exporter)).getTracer('test');
    const before = countOf(GRAPHQL);
    for (let i = 0; i < 2000; i++) tracer.startSpan('query', { attributes: QUERY }).end();
    return [countOf(GRAPHQL) - before, exporter.getFinishedSpans().length] as const;
  };
  const tenth = new sdk.TraceIdRatioBasedSampler(0.1);
  expect(run(tenth)[0]).toBeLessThan(400);
  expect(warnings.map(({ message }) => message)).toEqual([
    expect.stringContaining('recordingSampler'),
  ]);
  const [counted, exported] = run(recordingSampler(tenth));
  expect(counted).toBe(2000);
  expect(exported).toBeGreaterThan(50);
  expect(exported).toBeLessThan(400);
  expect(() => recordingSampler(undefined as never)).toThrow('needs a sampler');
});

describe.each<[string, TracerProvider]>([
  ['tracerProvider', tracerProvider],
  ['spanProcessor', tracing(recordingSampler(new sdk.AlwaysOffSampler()))],
])('%s', (name, provider) => {
  function span(kind: SpanKind, attributes: Attributes, act?: (span: Span) => void, library = 'a') {
    const made = provider.getTracer(library).startSpan('order 1234', { kind });
    act?.(made.setAttributes(attributes));
    made.setAttributes(attributes).end();
  }
  const fail = (span: Span) => span.setStatus({ code: SpanStatusCode.ERROR, message: 'broke' });

  test.each<[SpanKind, Attributes, string, Record<string, string>, string]>([
    [
      CLIENT,
      { ...MONGO, 'db.statement': '{"id":7}', 'net.peer.name': 'db', 'net.peer.port': 27017 },
      DATABASE,
      {
        'db.system.name': 'mongodb',
        'db.operation.name': 'find',
        'db.query.summary': 'find orders',
        'server.address': 'db',
        'server.port': '27017',
      },
      'DB mongodb find orders',
    ],
    [
      SERVER,
      { 'rpc.system.name': 'jsonrpc', 'rpc.method': 'add', 'server.address': 'any' },
      'rpc.server.call.duration',
      { 'rpc.system.name': 'jsonrpc', 'rpc.method': 'add' },
      'RPC server add',
    ],
    [
      CLIENT,
      { 'rpc.system': 'aws-api', 'rpc.service': 'S3', 'rpc.method': 'Get', 'server.port': NaN },
      'rpc.client.call.duration',
      { 'rpc.system.name': 'aws-api', 'rpc.method': 'S3/Get' },
      'RPC client S3/Get',
    ],
    [
      PRODUCER,
      { 'messaging.system': 'rabbitmq', 'messaging.destination': 'mail', 'messaging.id': 'x' },
      'messaging.client.operation.duration',
      {
        'messaging.system': 'rabbitmq',
        'messaging.operation.name': 'send',
        'messaging.destination.name': 'mail',
      },
      'Broker send mail',
    ],
    [
      CONSUMER,
      {
        'messaging.system': 'kafka',
        'messaging.destination.name': 'reply-7',
        'messaging.destination.temporary': true,
      },
      'messaging.process.duration',
      { 'messaging.system': 'kafka', 'messaging.operation.name': 'process' },
      'Consumer',
    ],
  ])('kind %i with %j is in %s', (kind, attributes, key, labels, source) => {
    span(kind, attributes);
    span(kind, attributes, fail);
    expect(seriesOf(key).map((one) => [one.unit, one.labels])).toEqual(
      expect.arrayContaining([labels, { ...labels, 'error.type': '_OTHER' }].map((l) => ['s', l])),
    );
    expect([countOf(key), failures(), warnings]).toEqual([2, [{ source, type: '_OTHER' }], []]);
  });

  test('other spans, and any while statman is off, record nothing', () => {
    span(INTERNAL, {}, fail);
    span(SERVER, { 'http.request.method': 'POST', ...QUERY });
    span(CLIENT, { 'http.request.method': 'GET' }, fail);
    span(CLIENT, { 'db.system.name': 'postgresql' });
    span(CLIENT, MONGO, undefined, '@opentelemetry/instrumentation-mongoose');
    span(PRODUCER, { 'messaging.system': 'kafka', 'messaging.operation.type': 'create' });
    const suppressed = createContextKey('OpenTelemetry SDK Context Key SUPPRESS_TRACING');
    const hidden = ROOT_CONTEXT.setValue(suppressed, true);
    provider.getTracer('a').startSpan('', { attributes: QUERY }, hidden).end();
    configure({ enabled: false });
    span(INTERNAL, QUERY);
    configure({ enabled: true });
    expect([snapshot(), warnings]).toEqual([[], []]);
  });

  test('a span is timed once, and by the times that it is given', async () => {
    const tracer = provider.getTracer('a');
    const start = (name: string, startTime?: number | Date | [number, number]) => {
      const attributes = { ...QUERY, 'graphql.operation.name': name };
      return tracer.startSpan('', { attributes, startTime });
    };
    const before = performance.now();
    const plain = start('plain');
    await new Promise((resolve) => setTimeout(resolve, 20));
    plain.end();
    plain.end();
    const whole = (performance.now() - before) / 1000;
    start('date', new Date(1.8e12)).end(1.8e12 + 1500);
    start('pair', [1.8e9, 0]).end([1.8e9 + 1, 5e8]);
    start('reading', 1).end(11);
    start('backwards', new Date(1.8e12)).end(1.7e12);
    const sum = (name: string) =>
      histogramSummary(GRAPHQL, { 'graphql.operation.name': name })!.sum;
    expect(sum('plain')).toBeGreaterThan(0.015);
    expect(sum('plain')).toBeLessThanOrEqual(whole);
    expect([sum('date'), sum('pair'), sum('backwards'), countOf(GRAPHQL)]).toEqual([
      1.5, 1.5, 0, 5,
    ]);
    expect(sum('reading')).toBeCloseTo(0.01, 5);
  });

  test('failures have a type, and a sample without what was sent to a database', () => {
    const reader = new AttachmentReader();
    const error = Object.assign(new Error('no such order'), { code: 'E_GONE' });
    span(INTERNAL, QUERY, (span) => span.recordException(error));
    span(INTERNAL, QUERY, (span) => span.recordException('only text'));
    span(INTERNAL, { ...QUERY, 'error.type': 'timeout' }, fail);
    span(INTERNAL, QUERY, (span) =>
      span.setStatus({ code: SpanStatusCode.OK }).recordException('x'),
    );
    span(CLIENT, MONGO, (span) => fail(span).recordException(new RangeError('key "ann@x.se"')));
    const samples = reader.read().map(({ body }) => JSON.parse(body));
    expect(samples).toMatchObject([
      { type: 'E_GONE', message: 'no such order', stack: expect.stringContaining('spans.test') },
      { type: '_OTHER', message: 'only text' },
      { type: 'timeout', message: 'broke' },
      { type: 'RangeError', source: 'DB mongodb find orders' },
    ]);
    expect(JSON.stringify(samples)).not.toContain('ann@');
    expect(histogramSummary(GRAPHQL, { 'error.type': '' })!.observations).toBe(1);
  });

  test('10,000 names that hold ids make few series, and an exact total', () => {
    for (let i = 0; i < 10_000; i++) {
      const attributes = { ...QUERY, 'graphql.operation.name': i ? `Order${i}` : 'x'.repeat(5000) };
      span(INTERNAL, attributes, i % 2 ? fail : undefined);
    }
    expect([seriesOf(GRAPHQL).length, countOf(GRAPHQL)]).toEqual([202, 10_000]);
    expect([failures().length, counterValue('statman.errors')]).toEqual([101, 5000]);
    expect(warnings.map(({ code }) => code)).toEqual(['STATMAN_OVERFLOW']);
  });

  test('a query that statman or its own library measures is counted once', () => {
    const stop = produce([{ type: 'histogram', key: DATABASE }], (library) => library === 'ours');
    span(CLIENT, MONGO, fail, 'ours');
    expect(snapshot()).toEqual([]);
    span(CLIENT, MONGO);
    stop();
    span(CLIENT, MONGO, undefined, 'ours');
    expect(countOf(DATABASE)).toBe(2);

    meterProvider.getMeter(name, '1.0').createHistogram(DATABASE, { unit: 's' }).record(1);
    span(CLIENT, MONGO, fail, name);
    expect([countOf(DATABASE), failures().length]).toEqual([3, 1]);
  });

  test("a call joins its caller's breakdown, and every call that begins there ends", () => {
    const calls: string[] = [];
    breakdowns.find = () => {
      calls.push('begin');
      return { add: (segment) => calls.push(segment), cancel: () => calls.push('cancel') };
    };
    span(CLIENT, MONGO);
    span(CLIENT, {});
    span(INTERNAL, QUERY);
    span(CLIENT, MONGO, undefined, '@opentelemetry/instrumentation-mongoose');
    const attributes = { 'http.request.method': 'GET' };
    provider.getTracer('a').startSpan('', { kind: CLIENT, attributes }).end();
    breakdowns.find = undefined;
    expect(calls).toEqual(['begin', 'DB mongodb find orders', 'begin', 'cancel']);
  });
});

test("an exemplar has the span's own trace", () => {
  traceExemplars();
  const tracer = tracing(recordingSampler(new sdk.AlwaysOnSampler())).getTracer('a');
  const span = tracer.startSpan('', { attributes: QUERY });
  span.end();
  configure({ exemplars: null });
  expect(seriesOf(GRAPHQL)).toMatchObject([
    { value: { exemplars: [{ labels: { trace_id: span.spanContext().traceId } }] } },
  ]);
});

test("tracerProvider passes on a caller's trace and its work's result, and takes bad input", () => {
  const tracer = tracerProvider.getTracer(undefined as never);
  const ids = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: 1 };
  const parent = trace.setSpanContext(ROOT_CONTEXT, ids);
  expect(tracer.startActiveSpan('', {}, parent, (span) => span.spanContext())).toBe(ids);
  expect(tracer.startActiveSpan('', (span) => span.isRecording())).toBe(true);
  expect(tracer.startSpan('', { root: true }, parent).spanContext().traceFlags).toBe(0);

  const span = tracer.startSpan('', null as never).setAttributes(null as never);
  span.setStatus(null as never).recordException(null as never);
  span.setAttributes({ ...QUERY, 'graphql.operation.name': ['a'] }).end(null as never);
  tracer.startSpan('', { attributes: QUERY, startTime: NaN }).end();
  tracer.startSpan('', {}, 7 as never).end();
  spanProcessor.onEnd({});
  expect([countOf(GRAPHQL), counterValue('statman.dropped')]).toEqual([1, 3]);
});
