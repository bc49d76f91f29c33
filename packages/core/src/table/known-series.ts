import { MAX_SCALE } from '../maths/bucket-index';
import { describeSeries, type Descriptor } from '../model/descriptor';
import { splitSeriesId } from '../model/metric';
import type { Declaration } from '../model/declaration';
import type { Steps } from '../thread/slices';
import { belongsTo, seriesIn } from './cells';
import { isIntact, nameOf, type Entry } from './entries';
import { allLanes, cellsOf } from './lanes';
import * as L from '../memory/layout';
import { i32 } from '../memory/memory';
import { metricOf, readDeclaration, revisionOf } from './registration';

// What this thread's readers know of the table, so that a read decodes no name a second time.

const CELLS_BETWEEN_PAUSES = 256;

let lastSerial = 0;

/** One life of a series. One that is removed and made again gets another. */
export class KnownSeries implements Entry {
  /** Not 0, and shared with no other for the next 2^31 series. */
  readonly serial = (lastSerial = (lastSerial % 0x7fffffff) + 1);
  /** Those of every lane. Replaced, and never changed. */
  cells: readonly number[] = [];
  /** Both are set by `refresh`. */
  descriptor!: Descriptor;
  declaration: Declaration | undefined;
  private metric: Entry | undefined;

  constructor(
    readonly seat: number,
    readonly state: number,
  ) {}

  /** Brings the descriptor up to date. False if the series' seat has gone to another. */
  refresh(): boolean {
    const metric = this.metric ?? metricOf(this);
    const declaration = declarationOf(metric);
    if (!declaration) return false;
    if (declaration === this.declaration) return true;
    const id = nameOf(this);
    if (id === undefined) return false;
    const [type, key, ...pairs] = splitSeriesId(id);
    const blanks = declaration.labels?.map((name) => [name, ''] as const) ?? [];
    const labels = Object.freeze(Object.fromEntries([...blanks, ...pairs]));
    const described = { ...declaration, key, type, upDown: declaration.upDown || undefined };
    this.descriptor = describeSeries(described, labels, id);
    this.declaration = declaration;
    this.metric = metric;
    return true;
  }

  /** Of a histogram: the coarsest of its cells' and its declaration's. */
  scale(): number {
    let scale = this.declaration?.precision ?? MAX_SCALE;
    for (const cell of this.cells) scale = Math.min(scale, i32[cell + L.CELL_SCALE]!);
    return scale;
  }

  /** For a cell that has them: they may have been declared since the census. */
  bounds(): readonly number[] {
    if (!this.descriptor.bounds) this.refresh();
    return this.descriptor.bounds ?? [];
  }
}

// Both by seat. Seats are reused, so neither outgrows the directory.
const known = new Map<number, KnownSeries>();
const declarations = new Map<number, { revision: number; declaration: Declaration }>();

/** Every cell of the table, oldest first, and the series that each was last seen to hold. */
const cells: number[] = [];
const owners: (KnownSeries | undefined)[] = [];
/** By lane: the newest of its cells that is in `cells`. */
const newestCells = new Map<number, number>();

/** Every series that has a cell, removed ones included. Reads that overlap do each other no harm. */
export function* findSeries(): Steps<KnownSeries[]> {
  addNewCells();
  for (let place = 0; place < cells.length; place++) {
    const owner = owners[place];
    if (!owner || !belongsTo(cells[place]!, owner)) reassign(place);
    if ((place + 1) % CELLS_BETWEEN_PAUSES === 0) yield;
  }
  return [...known.values()];
}

/** A lane's list only grows, at its head. */
function addNewCells(): void {
  for (const lane of allLanes().reverse()) {
    for (const cell of cellsOf(lane, newestCells.get(lane))) {
      newestCells.set(lane, cell);
      cells.push(cell);
      owners.push(undefined);
    }
  }
}

function reassign(place: number): void {
  const cell = cells[place]!;
  const previous = owners[place];
  if (previous) {
    previous.cells = previous.cells.filter((other) => other !== cell);
    const isLast = previous.cells.length === 0 && known.get(previous.seat) === previous;
    if (isLast) known.delete(previous.seat);
  }
  owners[place] = undefined;
  const entry = seriesIn(cell);
  if (!entry) return;
  let series = known.get(entry.seat);
  if (series?.state !== entry.state) {
    // Another thread may have reused the cell between the reads of its seat and its state.
    if (!isIntact(entry)) return;
    known.set(entry.seat, (series = new KnownSeries(entry.seat, entry.state)));
  }
  series.cells = series.cells.concat(cell);
  owners[place] = series;
}

function declarationOf(metric: Entry): Declaration | undefined {
  const revision = revisionOf(metric);
  const cached = declarations.get(metric.seat);
  if (cached?.revision === revision) return cached.declaration;
  const text = readDeclaration(metric);
  if (text === undefined) return undefined;
  const declaration = JSON.parse(text) as Declaration;
  declarations.set(metric.seat, { revision, declaration });
  return declaration;
}
