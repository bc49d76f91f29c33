import type { Labels } from '@statman/core';
import { canAdd, isLevel, type Amount, type Descriptor } from '@statman/core/internal/reading';
import type { DistributionBuffer, Steps } from '@statman/core/internal/reading';
import type { Batch, Export } from '../push/destination';
import { instanceId } from '../push/instance-id';
import type { Losses } from '../push/losses';
import { ownBuckets, type BucketChooser, type ClassicBuckets } from '../shared/classic-buckets';
import { conventionalUnit, isConventionalSum } from '../shared/conventions';
import { UniqueNames, type Applicant } from '../shared/unique-names';
import { ProtobufWriter } from '../shared/protobuf';
import { shorten, wellFormed } from '../shared/text';
import { attributesOf } from './attributes';
import { toPointExemplar } from './exemplars';
import { stepsToFit } from './exponential';
import { CUMULATIVE, nanoseconds, type Attribute, type DataPoint } from './model';
import type { EncodedMetric, Encoding, Head } from './model';

/** With the resource, under the million bytes that the strictest back ends take. */
const MAX_BATCH_BYTES = 900_000;
const MAX_BATCH_POINTS = 5000;
const MAX_POINT_BYTES = 2 ** 22;

export interface Shape {
  readonly encoding: Encoding;
  readonly temporality: Head['temporality'];
  readonly resource: Labels;
  /** The most that a point of an exponential histogram has. */
  readonly maxBuckets: number;
  /** Set for explicit histograms. */
  readonly chooseBuckets: BucketChooser | undefined;
  /** Whether a histogram that has bounds of its own is explicit in any case. */
  readonly honoursBounds?: boolean;
}

/** The points of one metric in one unit. Its head has no mark in its name yet. */
interface Group extends Applicant {
  readonly head: Head;
  /** Where each point starts and ends. */
  readonly spans: number[];
  readonly first: Descriptor;
  readonly buckets: ClassicBuckets | undefined;
}

/** Turns exports into requests, with the data points of one metric side by side. */
export class OtlpFormat {
  private readonly names = new UniqueNames();
  /** The points of an export, in the order of their series. It keeps its memory for the next. */
  private readonly points = new ProtobufWriter();
  /** How each series' point starts. */
  private readonly attributes = new WeakMap<Descriptor, string>();

  constructor(
    private readonly shape: Shape,
    private readonly losses: Losses,
  ) {}

  *encode(contents: Export, emit: (batch: Batch) => void): Steps {
    const groups = yield* this.encodeGroups(contents);
    const marks = yield* this.names.marks(groups);
    const source = this.points.borrow();
    let resources: EncodedMetric[][] = [];
    let [size, pieces] = [0, 0];
    const endBatch = (): void => {
      const writer = new ProtobufWriter(size + 2 ** 12);
      this.shape.encoding.writeRequest(writer, resources);
      emit({ body: writer.borrow(), pieces });
      [resources, size, pieces] = [[], 0, 0];
    };
    for (const [i, group] of groups.entries()) {
      const head = { ...group.head, name: group.head.name + marks[i]! };
      size += Buffer.byteLength(head.name + head.description + head.unit) + 120;
      if (i > 0 && head.resource !== groups[i - 1]!.head.resource) {
        size += 2 * Buffer.byteLength(JSON.stringify(head.resource)) + 300;
      }
      const { spans } = group;
      for (let from = 0, to = 0; from < spans.length; from = to) {
        for (; to < spans.length; to += 2, pieces++) {
          const bytes = spans[to + 1]! - spans[to]! + 4;
          if (pieces === MAX_BATCH_POINTS || (pieces > 0 && size + bytes > MAX_BATCH_BYTES)) break;
          size += bytes;
        }
        if (to > from) {
          if (resources.at(-1)?.[0]!.head.resource !== head.resource) resources.push([]);
          resources.at(-1)!.push({ head, source, spans: spans.slice(from, to) });
        }
        if (to < spans.length) endBatch();
        yield;
      }
    }
    if (pieces > 0) endBatch();
  }

  private *encodeGroups({ node, service, end, points, amountOf }: Export): Steps<Group[]> {
    const shared = {
      'service.name': service ?? 'unknown_service:node',
      'service.instance.id': instanceId(node),
      ...this.shape.resource,
    };
    const services = new Map<
      string | undefined,
      { resource: Attribute[]; groups: Map<string, Group> }
    >();
    const groupFor = (id: string, metric: Descriptor): Group => {
      const { service: name } = metric;
      if (!services.has(name)) {
        const resource = attributesOf(
          name === undefined ? shared : { ...shared, 'service.name': name },
        );
        services.set(name, { resource, groups: new Map() });
      }
      const { resource, groups } = services.get(name)!;
      if (!groups.has(id)) groups.set(id, this.groupOf(id, metric, resource));
      return groups.get(id)!;
    };
    const findGroup = (metric: Descriptor): Group => {
      const id = `${metric.type} ${String(isLevel(metric))} ${metric.key}`;
      const group = groupFor(id, metric);
      if (canAdd(group.first, metric)) return group;
      // Under the same name, a back end would add it to the values in the other unit or buckets.
      return groupFor(JSON.stringify([id, metric.unit, ...(metric.bounds ?? [])]), metric);
    };
    const endTime = nanoseconds(end);
    let [lastStart, startTime] = [end, endTime];
    let group: Group | undefined;
    this.points.length = 0;
    for (let i = 0; i < points.length; i++) {
      const { descriptor, start } = points[i]!;
      if (!group || !isSameMetric(group.first, descriptor)) group = findGroup(descriptor);
      if (start !== lastStart) startTime = nanoseconds((lastStart = start));
      this.writePoint(group, descriptor, amountOf(points[i]!), startTime, endTime);
      yield;
    }
    return [...services.values()].flatMap(({ groups }) => [...groups.values()]);
  }

  private writePoint(group: Group, series: Descriptor, value: Amount, start: bigint, end: bigint) {
    const { points } = this;
    const { encoding, maxBuckets } = this.shape;
    const { kind } = group.head;
    const from = points.length;
    const attributes = this.attributes.get(series);
    if (attributes === undefined) {
      encoding.writeAttributes(points, attributesOf(series.labels, series.labelTypes), kind);
      this.attributes.set(series, points.binarySince(from));
    } else {
      points.binary(attributes);
    }
    const values = typeof value === 'number' ? undefined : value;
    const point = {
      start,
      end,
      value,
      steps: values ? stepsToFit(values, maxBuckets) : 0,
      explicit: group.buckets && explicitCounts(series, values!, group.buckets),
      exemplars: values?.exemplars?.map(toPointExemplar),
    };
    encoding.writePoint(points, point, kind);
    if (points.length - from <= MAX_POINT_BYTES) {
      group.spans.push(from, points.length);
    } else {
      points.length = from;
      this.losses.countTooLong(MAX_POINT_BYTES);
    }
  }

  private groupOf(id: string, metric: Descriptor, resource: readonly Attribute[]): Group {
    const { key, type, description = '', service = '' } = metric;
    const { chooseBuckets, honoursBounds } = this.shape;
    const own = type === 'histogram' && honoursBounds ? ownBuckets(metric) : undefined;
    const buckets = type === 'histogram' ? (own ?? chooseBuckets?.(metric)) : undefined;
    const histogramKind = buckets ? 'histogram' : 'exponentialHistogram';
    const numberKind = type === 'counter' || isConventionalSum(metric) ? 'sum' : 'gauge';
    const name = instrumentName(key);
    const head: Head = {
      resource,
      name,
      description: wellFormed(description),
      unit: wellFormed(conventionalUnit(metric)),
      kind: type === 'histogram' ? histogramKind : numberKind,
      temporality: isLevel(metric) ? CUMULATIVE : this.shape.temporality,
      isMonotonic: !isLevel(metric),
    };
    // Names that differ only in case are the same name.
    const claims = (mark: string): string[] => [`${name.toLowerCase()}${mark} ${service}`];
    return {
      id: service === '' ? id : JSON.stringify([id, service]),
      claims,
      isExact: name === key,
      head,
      first: metric,
      buckets,
      spans: [],
    };
  }
}

function isSameMetric(a: Descriptor, b: Descriptor): boolean {
  return a.key === b.key && a.type === b.type && a.service === b.service && canAdd(a, b);
}

function instrumentName(key: string): string {
  const name = key.replace(/[^\w./-]/g, '_');
  return shorten(/^[a-zA-Z]/.test(name) ? name : `key_${name}`, 245);
}

function explicitCounts(
  series: Descriptor,
  values: DistributionBuffer,
  chosen: ClassicBuckets,
): DataPoint['explicit'] {
  const buckets = ownBuckets(series, values) ?? chosen;
  const running: number[] = [];
  buckets.count(values, running, 0);
  running.push(values.count);
  return {
    bounds: buckets.bounds,
    counts: running.map((count, i) => count - (running[i - 1] ?? 0)),
  };
}
