import { ChunkPacker, ChunkReader, ChunkSum, completes, SeriesIndex } from '@statman/delivery';
import { FrameCursor, FrameWriter, HAS_CHANGE, HAS_LEVEL } from '@statman/core/internal/reading';
import { IS_IDLE, IS_REDESCRIBED, IS_REMOVED, isLevel } from '@statman/core/internal/reading';
import { isPauseDue, nothingFor, variantId, type Amount } from '@statman/core/internal/reading';
import type { Descriptor, Frame, Steps } from '@statman/core/internal/reading';
import { combineNumbers } from '../shared/combine';
import type { Losses } from './losses';
import type { Mapper } from './mapper';

/**
 * What the counters and histograms of an export cover:
 * - `changes`: the time since the export before. Series that did not change are left out.
 * - `interval`: the interval so far, so a flush is later replaced. Idle series read 0.
 * - `totals`: the whole life of each series.
 */
export type Coverage = 'changes' | 'interval' | 'totals';

/** A series as it is exported, after the hooks. A gauge or up-down counter has its level. */
export interface Point {
  readonly id: string;
  /** The same object from one export to the next, while the series stays the same. */
  readonly descriptor: Descriptor;
  /** Since when its value has added up, in ms since the epoch. */
  readonly start: number;
}

export interface Points {
  readonly points: readonly Point[];
  /** Ask once for each point, in their order. A distribution is good until the next pause. */
  readonly amountOf: (point: Point) => Amount;
}

interface Level extends Point {
  level: number;
  inputs: number;
}

/** A counter or histogram after the hooks. */
interface Output {
  /** Its number in chunks. */
  readonly number: number;
  start: number;
  id: string;
  descriptor: Descriptor;
  /** Of a histogram's latest change. */
  scale: number;
  /** How many live series are renamed to this one. */
  inputs: number;
  /** It belongs in the next export. That is always so unless an export has only changes. */
  isDue: boolean;
}

/** A counter or histogram before the hooks. */
interface Input {
  descriptor: Descriptor;
  readonly output: Output;
}

/** More than the reports of a short interval, which are then unpacked only once, by its export. */
const MIN_CHUNKS_IN_FOLD = 13;

/** Adds up frames between exports. Their values stay bytes until an export is walked. */
export class Accumulator {
  private readonly inputs = new SeriesIndex<Input>();
  /** By `id`, and in ascending order of number. */
  private readonly outputsById = new Map<string, Output>();
  private readonly outputs = new Map<number, Output>();
  private readonly gained: ChunkSum;
  private lastNumber = 0;
  private readonly levelWriter = new FrameWriter();
  /** Those of the latest frame. Kept whole, that would outlive the young generation. */
  private levels: Frame | undefined;
  private firstStart: number | undefined;
  private changesStart: number | undefined;

  constructor(
    private readonly coverage: Coverage,
    private readonly mapper: Mapper,
    private readonly maxSeries: number,
    private readonly losses: Losses,
    maxSpan: number | undefined,
  ) {
    const isKept = (number: number): boolean => this.outputs.has(number);
    this.gained = new ChunkSum({ isKept, maxSpan }, MIN_CHUNKS_IN_FOLD);
  }

  *add(frame: Frame, frameStart: number): Steps {
    const levels = this.levelWriter.clear();
    this.firstStart ??= frameStart;
    this.changesStart ??= frameStart;
    const start = this.coverage === 'totals' ? frameStart : this.changesStart;
    const packer = new ChunkPacker(frame);
    const removed: Descriptor[] = [];
    for (const row = new FrameCursor(frame); row.next();) {
      if (isPauseDue(row.row)) yield;
      const { descriptor, flags } = row;
      if (flags & IS_REMOVED) removed.push(descriptor);
      if (flags & IS_REDESCRIBED) this.redescribe(descriptor);
      if (flags & HAS_LEVEL) levels.add(descriptor, undefined, row.level);
      const isIdle = (flags & IS_IDLE) !== 0;
      if (!(flags & HAS_CHANGE) || isLevel(descriptor)) continue;
      if (isIdle && this.coverage === 'changes') continue;
      const known = this.inputs.find(descriptor, descriptor.service);
      const output = known?.output ?? this.open(descriptor, start, isIdle);
      if (!output) continue;
      if (this.coverage === 'changes') output.start = start;
      output.isDue = true;
      const hasGained = packer.add(output.number, row);
      if (descriptor.type === 'histogram' && (hasGained || !known)) output.scale = row.scale;
    }
    this.levels = levels.finish();
    const chunk = packer.finish();
    if (chunk) this.gained.add(chunk);
    for (const descriptor of removed) {
      for (const input of this.inputs.removedBy(descriptor, descriptor.service)) this.close(input);
      yield;
    }
  }

  /** Gives what is to be exported, and forgets what will not be again. It is good until `add`. */
  *take(endsInterval: boolean): Steps<Points> {
    // Only totals will be read again, so only they are worth a fold.
    const chunks = this.coverage === 'totals' ? yield* this.gained.folded() : this.gained.chunks;
    const outputs = [...this.outputs.values()].filter((one) => one.isDue);
    const levels = yield* this.takeLevels();
    if (this.coverage === 'changes') this.forgetChanges(outputs);
    if (endsInterval && this.coverage === 'interval') this.gained.clear();
    if (endsInterval || this.coverage !== 'interval') {
      for (const { number, id, inputs } of this.outputs.values()) {
        if (inputs === 0 && this.outputs.delete(number)) this.outputsById.delete(id);
      }
    }
    const amounts = new ChunkReader(chunks);
    const amountOf = (point: Point): Amount => {
      if (isLevel(point.descriptor)) return (point as Level).level;
      const { number, descriptor, scale } = point as Output;
      return amounts.read(number) ?? nothingFor(descriptor, scale);
    };
    return { points: (outputs as Point[]).concat(levels), amountOf };
  }

  clear(): void {
    for (const kept of [this.inputs, this.outputs, this.outputsById, this.gained]) kept.clear();
    this.changesStart = undefined;
  }

  /** Series that keep changing stay open, unless idle ones take up too much of the room. */
  private forgetChanges(changed: readonly Output[]): void {
    const { size } = this.inputs;
    if (size > this.maxSeries / 2 || this.outputs.size > 2 * changed.length) this.clear();
    for (const output of changed) output.isDue = false;
    this.gained.clear();
    this.changesStart = undefined;
  }

  private open(input: Descriptor, start: number, isIdle: boolean): Output | undefined {
    if (!this.mapper.accepts(input)) return undefined;
    if (Math.max(this.inputs.size, this.outputs.size) >= this.maxSeries) {
      const reason = (): string => `it has ${this.maxSeries} series (raise maxSeries)`;
      if (!isIdle) this.losses.count(1, 'limit', reason);
      return undefined;
    }
    const descriptor = this.mapper.map(input);
    if (!descriptor) return undefined;
    const id = variantId(descriptor);
    let output = this.outputsById.get(id);
    if (!output) {
      output = {
        number: ++this.lastNumber,
        start,
        id,
        descriptor,
        scale: 0,
        inputs: 0,
        isDue: true,
      };
      this.outputs.set(output.number, output);
      this.outputsById.set(id, output);
    }
    output.inputs++;
    this.inputs.add({ descriptor: input, output });
    return output;
  }

  private close(input: Input): void {
    this.inputs.delete(input);
    input.output.inputs--;
  }

  /** A series has got its unit. Its total goes along, unless another already has that name. */
  private redescribe(later: Descriptor): void {
    const variants = this.inputs.variantsOf(later, later.service);
    const input = variants.find(({ descriptor }) => completes(later, descriptor));
    const descriptor = input && !isLevel(later) ? this.mapper.map(later) : undefined;
    if (!input) return;
    const { output } = input;
    const id = descriptor && variantId(descriptor);
    if (!id || (this.outputsById.get(id) ?? output) !== output) {
      this.close(input);
      return;
    }
    this.outputsById.delete(output.id);
    this.outputsById.set(id, Object.assign(output, { id, descriptor }));
    input.descriptor = later;
  }

  private *takeLevels(): Steps<Point[]> {
    const points = new Map<string, Level>();
    for (const row = this.levels && new FrameCursor(this.levels); row?.next();) {
      yield;
      const descriptor = this.mapper.accepts(row.descriptor) && this.mapper.map(row.descriptor);
      if (!descriptor) continue;
      const { level } = row;
      const id = variantId(descriptor);
      const point = points.get(id);
      if (point) point.level = combineNumbers(point.descriptor, point.level, level, point.inputs++);
      else points.set(id, { id, descriptor, level, start: this.firstStart!, inputs: 1 });
    }
    return [...points.values()];
  }
}
