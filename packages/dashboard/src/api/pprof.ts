import { ROOT } from '@statman/delivery';
import type * as Pprof from 'pprof-format';
import type { MergedProfile } from '../reading/profiles';

const NODES_PER_PIECE = 50;
const NS_PER_MS = 1_000_000n;

/** In pprof's terms. The heap's names are those that Go's own profiles have. */
const MEASURES = {
  cpu: { type: 'cpu', unit: 'nanoseconds', scale: NS_PER_MS },
  heap: { type: 'inuse_space', unit: 'bytes', scale: 1n },
};

/** A profile in pieces, each of which is quick to make. Protobuf reads them as one message. */
export function* pprofPieces(
  { tree, from, to }: MergedProfile,
  kind: keyof typeof MEASURES,
): Generator<Uint8Array> {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded by the first download
  const pprof = require('pprof-format') as typeof Pprof;
  const { Profile, StringTable } = pprof;
  const strings = new StringTable();
  const piece = (input: Pprof.ProfileInput) =>
    new Profile({ stringTable: new StringTable(pprof.emptyTableToken), ...input }).encode();
  const { type, unit, scale } = MEASURES[kind];

  // A site's function and location both have its number plus 1 as their id.
  for (let first = 0; first < tree.sites.length; first += NODES_PER_PIECE) {
    const sites = tree.sites.slice(first, first + NODES_PER_PIECE);
    yield piece({
      function: sites.map(([name, file, startLine], i) => {
        const id = first + i + 1;
        // Readers take functions of one name for one.
        const unique = name === '(anonymous)' && file ? `(anonymous ${file}:${startLine})` : name;
        return { id, name: strings.dedup(unique), filename: strings.dedup(file), startLine };
      }),
      location: sites.map(([, , line], i) => {
        return { id: first + i + 1, line: [{ functionId: first + i + 1, line }] };
      }),
    });
  }
  for (let first = 0; first < tree.size; first += NODES_PER_PIECE) {
    const sample = tree.selves.slice(first, first + NODES_PER_PIECE).flatMap((self, i) => {
      if (self === 0) return [];
      const stack = first + i === ROOT ? [0] : tree.stackOf(first + i);
      return { locationId: stack.map((site) => site + 1), value: [BigInt(self) * scale] };
    });
    if (sample.length > 0) yield piece({ sample });
  }
  const measure = { type: strings.dedup(type), unit: strings.dedup(unit) };
  yield piece({
    sampleType: [measure],
    periodType: measure,
    timeNanos: BigInt(Math.max(0, kind === 'cpu' ? from : to)) * NS_PER_MS,
    durationNanos: kind === 'cpu' ? BigInt(to - from) * NS_PER_MS : 0,
    stringTable: strings,
  });
}
