import type { PoolDetail } from './dependencies';
import type { KindRow } from './errors';
import type { Finding } from './findings';

// What the server streams to the page. Private: the two ship together.

/** `null` is not known: nothing was recorded, or nobody reported. */
export type Reading = number | null;

export const LIST_NAMES = ['operations', 'histograms', 'counters', 'gauges'] as const;
export type ListName = (typeof LIST_NAMES)[number];

/** The rows of a list on one page. */
export const PAGE_SIZE = 50;

export const SORT_NAMES = ['name', 'rate', 'errors', 'median', 'p99', 'total', 'value'] as const;
export type SortName = (typeof SORT_NAMES)[number];

export const DEFAULT_SORTS: Record<ListName, SortName> = {
  operations: 'total',
  histograms: 'rate',
  counters: 'rate',
  gauges: 'name',
};

/** For the series and the nodes of one metric. */
export function defaultSplitSort(isLevel: boolean): SortName {
  return isLevel ? 'value' : 'rate';
}

/** Before the parameters that page a metric's nodes. Those of its series have no prefix. */
export const BY_NODE = 'nodes.';

export const PAGING_PARAMETERS = ['search', 'sort', 'order', 'offset'];
export const SPLIT_PARAMETERS = /* @__PURE__ */ ['', BY_NODE].flatMap((prefix) =>
  PAGING_PARAMETERS.map((name) => prefix + name),
);

/** Names run from A to Z; numbers start with the largest. */
export function defaultOrder(sort: string): 'asc' | 'desc' {
  return sort === 'name' ? 'asc' : 'desc';
}

/** The figures of one series, or of several added up, over a window. */
export interface Figures {
  /** Per second: calls or observations, or what a counter added. */
  readonly rate: Reading;
  /** The fraction of calls that failed. */
  readonly errors: Reading;
  readonly median: Reading;
  readonly p99: Reading;
  /** The sum of a histogram's values, or what a counter added. */
  readonly total: Reading;
  /** Where a gauge or an up-down counter stands. */
  readonly value: Reading;
}

/** What a row stands for: the series of a metric that have these labels. */
export interface Subject {
  readonly type: 'counter' | 'gauge' | 'histogram';
  readonly key: string;
  readonly labels: Readonly<Record<string, string>>;
  /** Whether the series that have further labels are left out. */
  readonly isExact?: boolean;
  readonly node?: string;
  /** Only where there are several; empty for the nodes that name none. */
  readonly service?: string;
  /** Only where the metric has series that cannot be added, such as `in ms` and `in s`. */
  readonly variant?: string;
  /** Only the runs of this version of the program, as an address spells it. */
  readonly version?: string;
}

/** The calls that have been running for over a second. */
export interface Hung {
  readonly count: number;
  /** In seconds. */
  readonly oldest: number;
}

export interface Row extends Figures {
  readonly subject: Subject;
  readonly name: string;
  /** A route's HTTP method. */
  readonly badge?: string;
  /** The service, labels, node and variant that tell it from other rows of its name. */
  readonly note: string;
  readonly unit: string;
  readonly hung?: Hung;
  /** The rate or level over the window, oldest first. */
  readonly trend?: readonly Reading[];
}

/** One page of a longer list. */
export interface Page<T> {
  readonly rows: readonly T[];
  readonly offset: number;
  readonly count: number;
}

export interface Line {
  readonly name: string;
  /** The figure for the whole window. */
  readonly value: Reading;
  readonly points: readonly Reading[];
}

export interface Chart {
  /** When each point ends, in ms since the epoch. */
  readonly times: readonly number[];
  readonly lines: readonly Line[];
}

export interface Panel extends Chart {
  readonly headline: Reading;
}

export interface Overview {
  readonly view: 'overview';
  readonly findings: Page<Finding>;
  readonly hasReports: boolean;
  /** HTTP requests if any are recorded, or else the calls of all timed methods. */
  readonly traffic: 'requests' | 'calls';
  readonly throughput: Panel;
  readonly errors: Panel;
  readonly latency: Panel;
  readonly utilization: Panel;
  readonly delay: Panel;
  /** How many there were; not known while the profiler is off. */
  readonly stalls: Reading;
  readonly memory: Panel;
  readonly gc: Panel;
  readonly busiest: readonly Row[];
  /** The rows that have calls that hang, the oldest call first. */
  readonly hung: Page<Row>;
}

export interface List extends Page<Row> {
  readonly view: ListName;
  /** How many rows of each list match the search. */
  readonly matches: Readonly<Record<ListName, number>>;
}

export interface ListedNode {
  readonly node: string;
  /** Only where there are several; empty if it names none. */
  readonly service?: string;
  readonly version?: string;
  /** The ms since its last report. */
  readonly age: number;
  readonly stale: boolean;
  /** It is known to have ended. */
  readonly left: boolean;
  readonly rate: Reading;
  readonly utilization: Reading;
  readonly memory: Reading;
}

export interface Nodes extends Page<ListedNode> {
  readonly view: 'nodes';
}

/** Counts in bins of one width between `low` and `high`, on a linear or a logarithmic axis. */
export interface Distribution {
  readonly low: number;
  readonly high: number;
  readonly isLog: boolean;
  readonly counts: readonly number[];
  /** The counts at each of the chart's times. */
  readonly columns: readonly (readonly number[])[];
}

/** Where a route's time goes. */
export interface Segment {
  readonly name: string;
  readonly badge?: string;
  /** Its label. It is empty, and there is no subject, for the time in which no call ran. */
  readonly key: string;
  readonly subject?: Subject;
  /** The mean number per request. */
  readonly calls: Reading;
  /** The mean seconds per request of the route. */
  readonly perRequest: number;
  /** Of the route's time. Nested and parallel calls overlap, so shares can add up to over 1. */
  readonly share: number;
}

/** An exemplar. */
export interface SlowCall {
  readonly value: number;
  /** Ms since the epoch. */
  readonly time: number;
  /** Its trace's id, or else its labels. */
  readonly text: string;
  readonly href?: string;
}

export interface Detail {
  readonly view: 'metric';
  /** The whole method or route, whatever further labels the view has. The next two are of it. */
  readonly source?: string;
  readonly hung?: Hung;
  readonly errors: readonly KindRow[];
  readonly pool?: PoolDetail;
  /** Missing when nothing matches. */
  readonly found?: {
    readonly row: Row;
    /** The list that has it. */
    readonly list: ListName;
    readonly description: string;
    readonly figures: readonly { readonly name: string; readonly value: Reading }[];
    /** A histogram's percentiles, or a level. */
    readonly values?: Chart;
    readonly rates?: Chart;
    readonly distribution?: Distribution;
    readonly slowest?: readonly SlowCall[];
    /** Missing if there are no further labels to tell of. */
    readonly series?: Page<Row>;
    /** Missing if there is one node. `merged` is of them all, whatever the search. */
    readonly nodes?: Page<Row> & { readonly merged?: Row };
    /** The latest first; no rows unless the view's time has several. */
    readonly versions?: Page<Row>;
    readonly segments: readonly Segment[];
    /** The same metric in other services or units, which the figures leave out. */
    readonly others: readonly Subject[];
  };
}

/** A restart, or the first run of a new version. */
export interface Mark {
  /** Ms since the epoch. */
  readonly time: number;
  readonly version?: string;
}

/** Of the time that the view covers. Its nodes are as they stood at the end of that. */
export interface Status {
  /** Ms since the epoch, as are the next three. */
  readonly time: number;
  readonly from: number;
  readonly to: number;
  /** When the latest report before `to` was made; 0 if there is none. */
  readonly lastHeard: number;
  readonly marks: readonly Mark[];
  /** The longest window that the aggregator keeps, in seconds. */
  readonly maxWindow: number;
  /** All that the file covers, if the dashboard is of one. */
  readonly saved?: { readonly from: number; readonly to: number };
  /** All of them, whichever the view is about. The empty name is for nodes that name none. */
  readonly services: readonly string[];
  /** Whether any node has reported within the longest window. */
  readonly hasNodes: boolean;
  /** Of the nodes that have not left. */
  readonly nodeCount: number;
  readonly silence?: Silence;
  /** Nothing but statman's own and the runtime's metrics has arrived. */
  readonly isEmpty: boolean;
}

/** The nodes that do not report. */
export interface Silence {
  /** Of the view's nodes. `blank` is all of them, for so long that it has no figures. */
  readonly extent: 'some' | 'all' | 'blank';
  /** 0 if the view is about a node or a service that is not known. */
  readonly count: number;
  /** The few that were heard last. A service is named only where there are several. */
  readonly nodes: readonly { node: string; service?: string; lastHeard: number }[];
  /** They are all known to have ended. */
  readonly haveLeft: boolean;
  /** Whether the first one's last figures can still be read. */
  readonly isKept: boolean;
}

export interface Update {
  readonly status: Status;
  /** What the view's read gave, for its drawing. */
  readonly content: unknown;
}
