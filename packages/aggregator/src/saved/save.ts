import { ATTACHMENT_KINDS, FrameWriter } from '@statman/core/internal/reading';
import { ChunkReader, readProfileBody, readStallBody } from '@statman/delivery';
import type { Aggregator } from '../aggregator';
import type { Span } from '../reading/coverage';
import type { Held } from '../windows/attachments';
import type { Series } from '../windows/catalog';
import type { NodeRun } from '../windows/node-run';
import type { AmountSlot, Timeline } from '../windows/timeline';
import { FORMAT, MAX_FILE_BYTES, MAX_LINES, tooLarge, VERSION } from './format';

/** A list goes on in another line after so many series, or so many bytes of their amounts. */
const SERIES_PER_LINE = 1000;
const BYTES_PER_LINE = 2 ** 18;

/** `undefined` is only a chance to pause. */
type Lines = Iterable<object | undefined>;

/**
 * The text of a file that has a range, before compression. It is of the moment of this call, however
 * slowly it is read. `undefined` is only a chance to pause.
 */
export function savedText(
  aggregator: Aggregator,
  span: Span,
  hasSamples: boolean,
): Iterable<Uint8Array | undefined> {
  const store = aggregator['store'];
  const { from, to, end } = span;
  const head = {
    format: FORMAT,
    version: VERSION,
    ...{ from, to, end, savedAt: Math.max(store.tick(), store.sweptAt) },
    wallOffset: store.wallOffset,
    service: store.catalog.ownService,
    staleAfter: store['limits'].staleAfter,
    hasSamples,
  };
  const series = [...store.catalog.byNumber.values()].filter(({ holders }) => holders > 0);
  const runs = store.nodes.all.flat().filter((run) => run.lastBefore(to) > -Infinity);
  const attachments = ATTACHMENT_KINDS.flatMap((kind) => store.attachments.ofKind(kind));
  return spelt([
    [head],
    seriesLines(series),
    slotLines(slotsOf(store.merged, span), () => series),
    ...runs.flatMap((run) => linesOfRun(run, span)),
    attachmentLines(hasSamples ? attachments : [], span),
    [{ is: 'end' }],
  ]);
}

function* spelt(parts: readonly Lines[]): Iterable<Uint8Array | undefined> {
  let [size, count] = [0, 0];
  for (const part of parts) {
    for (const line of part) {
      const bytes = line && Buffer.from(`${JSON.stringify(line)}\n`);
      if (bytes && ((size += bytes.length) > MAX_FILE_BYTES || ++count > MAX_LINES))
        throw tooLarge();
      yield bytes;
    }
  }
}

function* seriesLines(series: readonly Series[]): Lines {
  for (const { number, descriptor, scale, wasRemoved } of series) {
    yield { is: 'series', number, ...descriptor, id: undefined, scale, wasRemoved };
  }
}

function slotsOf(timeline: Timeline<AmountSlot> | undefined, { from, to }: Span): AmountSlot[] {
  return timeline?.between(from, to).map((slot) => slot.copy()) ?? [];
}

/** The series are in ascending order of number. */
function* slotLines(slots: readonly AmountSlot[], findSeries: () => readonly Series[]): Lines {
  const series = findSeries();
  const writer = new FrameWriter();
  for (const { start, width, last, chunks } of slots) {
    yield { is: 'slot', start, width, last };
    const amounts = new ChunkReader(chunks);
    for (const batch of batches(series)) {
      let numbers: number[] = [];
      for (const [i, { number, descriptor }] of batch.entries()) {
        const amount = amounts.read(number);
        if (amount !== undefined) {
          writer.add(descriptor, amount);
          numbers.push(number);
        }
        const isDue = i === batch.length - 1 || writer['writer'].length > BYTES_PER_LINE;
        if (isDue && numbers.length > 0) {
          const rows = Buffer.from(writer.finish().bytes).toString('base64');
          yield { is: 'amounts', series: numbers, rows };
          numbers = [];
        } else if (i % 32 === 0) yield;
      }
    }
  }
}

/** As it stood at the span's end. */
function linesOfRun(run: NodeRun, span: Span): Lines[] {
  const { node, id, service, version, interval, isWhole, firstAt, lastAt, coverage } = run;
  const head = {
    ...{ is: 'run', node, id, service, version, interval, isWhole, firstAt, lastAt },
    lastHeard: run.lastBefore(span.to),
    hasLeft: run.hasLeft && lastAt < span.to,
    replacedAt: run.isReplaced && run.hasEnded(span.to) ? run['replacedAt'] : undefined,
    hasSlots: run.amounts !== undefined,
  };
  const [kept, removed] = [[...run.series.kept], [...run.series.removed]];
  // The slot before has the levels of a node that reports seldom.
  const first = coverage.lastBefore(span.from)?.start ?? span.from;
  const slots = coverage.between(first, span.to).map((slot) => Object.assign({}, slot));

  function* lines(): Lines {
    yield head;
    for (const batch of batches(kept)) yield { is: 'held', series: numbersOf(batch) };
    for (const batch of batches(removed)) {
      const removedAt = batch.map(([, at]) => at);
      yield { is: 'held', series: batch.map(([{ number }]) => number), removedAt };
    }
    for (const { start, width, first, last, covered, series, levels } of slots) {
      yield { is: 'coverage', start, width, first, last, covered, seriesCount: series };
      const { series: leveled = [], values = [], changedAt } = levels ?? {};
      for (const [i, batch] of batches(leveled).entries()) {
        yield {
          is: 'levels',
          series: numbersOf(batch),
          values: values.slice(i * SERIES_PER_LINE, (i + 1) * SERIES_PER_LINE),
          changedAt: changedAt && batch.map((one) => Math.max(0, changedAt.get(one) ?? 0)),
        };
      }
    }
  }
  const held = () => kept.concat(removed.map(([one]) => one)).sort((a, b) => a.number - b.number);
  return [lines(), slotLines(slotsOf(run.amounts, span), held)];
}

function* attachmentLines(attachments: readonly Held[], span: Span): Lines {
  for (const one of attachments) {
    const { kind, time, at, node, service, sender, body } = one;
    const line = { is: 'attachment', kind, time, at, node, service, sender, body };
    yield isShownIn(span, one) ? line : undefined;
  }
}

/** The heap's growth is from an earlier reading, and a slice or a stall comes only once it is over. */
function isShownIn({ from, to, end }: Span, { kind, time, at, body }: Held): boolean {
  if (at < to) return at >= from || kind === 'heap';
  if (kind === 'cpu') return time - (readProfileBody(body)?.duration ?? 0) < end;
  return kind === 'stall' && time - (readStallBody(body)?.ago ?? 0) < end;
}

function numbersOf(series: readonly Series[]): number[] {
  return series.map(({ number }) => number);
}

function batches<Item>(items: readonly Item[]): Item[][] {
  return Array.from({ length: Math.ceil(items.length / SERIES_PER_LINE) }, (_, i) =>
    items.slice(i * SERIES_PER_LINE, (i + 1) * SERIES_PER_LINE),
  );
}

/** In ms: longer than `statman run` waits for processes, and shorter than a node takes to go stale. */
const JUST_NOW = 2500;

/** Takes back the farewells of the processes that ended last, so that their last levels can be read. */
export function keepLastLevels(aggregator: Aggregator): void {
  const store = aggregator['store'];
  const runs = store.nodes.all.flat();
  const since = runs.reduce((time, run) => Math.max(time, run.firstAt), store.tick() - JUST_NOW);
  for (const run of runs) if (run.lastAt >= since) run.hasLeft = false;
}
