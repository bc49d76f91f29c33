import { isPauseDue, type Steps } from '@statman/core/internal/reading';
import { packing, ROOT, type Site } from '@statman/delivery';
import { choice, pagingOf, timeCovered, upToList, type Paging } from '../api/parameters';
import { pprofPieces } from '../api/pprof';
import { functionsOf, isProfiled, mergeParts, partsOf, readStalls } from '../reading/profiles';
import type { MergedProfile } from '../reading/profiles';
import type { Reader, Scope } from '../reading/reader';
import { compareNames, inOrder, matcher } from '../reading/search';
import { Refusal } from '../server/refusal';
import { PROFILE_SORTS, PROFILE_TYPES, siteText, WAYS_TO_PROFILE } from '../shared/profiles';
import type { FunctionRow, Profile, Stall } from '../shared/profiles';
import { PAGING_PARAMETERS } from '../shared/updates';
import { pageOf } from './list';
import type { Download, View, ViewSettings } from './view';

/** In characters: about 2,000 bars. */
const FLAME_LENGTH = 60_000;

type ProfilePaging = Paging<(typeof PROFILE_SORTS)[number]>;

const profileFile: Download = {
  parameters: ['type'],
  *read(reader, scope, query, settings) {
    const type = choice(query, 'type', ['cpu', 'heap'] as const) ?? 'cpu';
    if (!settings.showsSamples) {
      throw new Refusal(403, 'stacks are withheld; set showSamples or --show-samples');
    }
    const profile = yield* mergeParts(reader, yield* partsOf(reader, scope, type));
    if (profile) return { name: `${type}.pb.gz`, pieces: pprofPieces(profile, type) };
    const fix = isProfiled(reader, scope)
      ? 'wait, or ask for a longer one'
      : `switch the profiler on with ${WAYS_TO_PROFILE.join(' or ')}`;
    throw new Refusal(404, `this window has no ${type} profile; ${fix}`);
  },
};

export const profileView: View = {
  parameters: ['type', ...PAGING_PARAMETERS],
  open(query, settings) {
    const type = choice(query, 'type', PROFILE_TYPES) ?? 'cpu';
    const paging = pagingOf(query, PROFILE_SORTS, type === 'stalls' ? 'start' : 'self');
    const areStacksWithheld = !settings.showsSamples;
    return (scope, { service }) => {
      const download = downloadQuery(type, scope, service);
      // Slices come far less often than updates.
      let last: { id: string; tree: Profile['tree'] } | undefined;
      return function* (reader): Steps<Profile> {
        const isOn = isProfiled(reader, scope);
        const head = { view: 'profile', type, isOn, areStacksWithheld } as const;
        if (type === 'stalls') {
          return { ...head, stalls: yield* stallPage(reader, scope, paging, settings) };
        }
        if (areStacksWithheld) return head;
        const parts = yield* partsOf(reader, scope, type);
        const id = [...parts.added, ...parts.subtracted].map(({ number }) => number).join();
        if (id !== last?.id) {
          const profile = yield* mergeParts(reader, parts);
          last = { id, tree: profile && (yield* describe(profile, paging)) };
        }
        return { ...head, download, tree: last.tree };
      };
    };
  },
  routes: { '/api/stalls': stallsJson },
  downloads: { '/api/profile': profileFile },
};

/** The API has no name for the nodes without a service. */
function downloadQuery(type: string, { window, to, node }: Scope, service: string | undefined) {
  if (type === 'growth' || service === '') return undefined;
  const given = {
    type,
    ...(to === undefined
      ? { window: String(window) }
      : { from: String(Math.max(0, Math.round(to - 1000 * window))), to: String(to) }),
    ...(node && { node }),
    ...(service && { service }),
  };
  return new URLSearchParams(given).toString();
}

function* describe(profile: MergedProfile, paging: ProfilePaging): Steps<Profile['tree']> {
  const { tree, ...extent } = profile;
  const matches = matcher(paging.search);
  const isMatch = (site: Site) => matches(siteText(site).toLowerCase());
  const isSearched = paging.search.trim() !== '';
  const { files, sites, nodes } = yield* packing(tree, FLAME_LENGTH);
  const marked = [...sites.entries()].flatMap(([i, [name, file, line]]) => {
    return isSearched && i > 0 && isMatch([name, files[file]!, line]) ? i : [];
  });

  let [total, matched] = [0, 0];
  const bySite: boolean[] = [];
  const isBelowMatch = [false];
  for (const [node, self] of tree.selves.entries()) {
    if (isPauseDue(node)) yield;
    total += self;
    if (node === ROOT || !isSearched) continue;
    const site = tree.siteOf[node]!;
    isBelowMatch[node] =
      (bySite[site] ??= isMatch(tree.sites[site]!)) || isBelowMatch[tree.parents[node]!]!;
    if (isBelowMatch[node]) matched += self;
  }
  const rows = (yield* functionsOf(tree)).filter(({ name, file, line }) => {
    return !isSearched || isMatch([name, file, line]);
  });
  yield;
  const figure = paging.sort === 'total' ? 'total' : 'self';
  const compare = (a: FunctionRow, b: FunctionRow): number => {
    if (paging.sort === 'name') return compareNames(a.name, b.name);
    return a[figure] - b[figure] || a.total - b.total;
  };
  return {
    ...extent,
    total,
    folded: Math.min(tree.folded, total),
    matched,
    flame: { files, sites, nodes, matches: marked },
    functions: pageOf(inOrder(rows, paging.order, compare), paging.offset),
  };
}

/** The only way to the stack of a stall. */
function* shownStalls(reader: Reader, scope: Scope, settings: ViewSettings): Steps<Stall[]> {
  const stalls = yield* readStalls(reader, scope);
  return settings.showsSamples ? stalls : stalls.map((stall) => ({ ...stall, stack: [] }));
}

function* stallPage(reader: Reader, scope: Scope, paging: ProfilePaging, settings: ViewSettings) {
  const isMatch = matcher(paging.search);
  const found: Stall[] = [];
  for (const [turn, stall] of (yield* shownStalls(reader, scope, settings)).entries()) {
    if (isPauseDue(turn)) yield;
    const words =
      paging.search && [stall.node, stall.thread, ...stall.stack.map(siteText)].join(' ');
    if (isMatch(words.toLowerCase())) found.push(stall);
  }
  const figure = paging.sort === 'duration' ? 'duration' : 'start';
  inOrder(found, paging.order, (a, b) => a[figure] - b[figure]);
  return pageOf(found, paging.offset);
}

function* stallsJson(reader: Reader, scope: Scope, settings: ViewSettings) {
  const head = { ...timeCovered(reader, scope), samplesWithheld: !settings.showsSamples };
  yield upToList({ ...head, profiled: isProfiled(reader, scope) }, 'stalls');
  for (const [i, stall] of (yield* shownStalls(reader, scope, settings)).entries()) {
    const stack = settings.showsSamples ? stall.stack.map(siteText).join('\n') : undefined;
    yield (i > 0 ? ',' : '') + JSON.stringify({ ...stall, id: undefined, stack });
  }
  yield ']}';
}
