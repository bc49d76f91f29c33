// The layout of the shared table; docs/architecture.md explains why it is safe.
//
// An address counts 32-bit words from the start of the buffer. Addresses are even, so the double
// at `address` is `f64[address >> 1]`, and 0 stands for none. Offsets named `_F64` count doubles
// from there; all others count words.

/** Copies of statman share a table only if this is equal. Raise it with any change to this file or to `ThreadState`. */
export const LAYOUT_VERSION = 5;

// The header. Every recording call reads EPOCH, so it has a cache line to itself.

/** Raised by 2 whenever handles must look at their series again. */
export const EPOCH = 0;
/** An epoch that never comes. */
export const STALE = 1;
export const DISABLED = 1;
/** The address of a list that has the address of a ring for each kind of attachment. */
export const RINGS = 26;
/** The address of the path of a module that each new worker loads; see worker-module.ts. */
export const WORKER_MODULE = 29;
/** 1 or -1 once errors' samples have been switched off or on, and until then 0. */
export const NO_ERROR_SAMPLES = 2;
/** Raised after any change to which cells and series there are, or to a declaration. It wraps. */
export const CENSUS_VERSION = 31;
/** Counts the shadows of all threads, and wraps. */
export const SHADOWS = 30;
/** The first word that was never allocated. */
export const TOP = 32;
export const LANES = 33;
export const METRIC_COUNT = 34;
export const MAX_METRICS = 35;
export const MAX_SERIES = 36;
export const REMOVALS = 37;
export const RESETS = 38;
export const LAST_LEASE_TOKEN = 39;
/** An index of `i64`. */
export const DROPPED = 20;
export const CREATED_AT_F64 = 21;
/** The address of the words that @statman/runtime shares between threads. */
export const RUNTIME_AREA = 44;
export const ENTRIES_MADE = 45;
/** How many pages' checkpoints the spill area has given out. */
export const SPILLED = 46;
/** Counts the reports, scrapes and snapshots of all threads, and wraps. */
export const READS = 47;
/** The addresses of the tiers of entries, and of the directory's links to them. */
export const ENTRY_TIERS = 48;
export const LINK_TIERS = 56;
export const LEASES = 64;
export const LEASE_COUNT = 64;
export const LEASE_WORDS = 6;
export const HEADER_WORDS = LEASES + LEASE_COUNT * LEASE_WORDS;

// A lease: a reporter's claim on removed series that it has yet to read.
export const LEASE_TOKEN = 0;
export const LEASE_REMOVALS = 1;
export const LEASE_DEADLINE_F64 = 1;
/** That of the reporter's thread. */
export const LEASE_LANE = 4;

// A lane: the memory that one thread at a time writes.
export const LANE_NEXT = 0;
/** The owner's thread id plus 1, or 0 while the lane is vacant. */
export const LANE_OWNER = 1;
export const LANE_CELLS = 2;
export const LANE_FREE_CELLS = 3;
export const LANE_FREE_BLOCKS = 4;
export const LANE_FREE_CHECKPOINTS = 5;
export const LANE_SLAB_TOP = 6;
export const LANE_SLAB_END = 7;
/** The count of removals up to which the lane holds no cell of a removed series. */
export const LANE_SWEPT = 8;
export const LANE_FREE_SPILL = 9;
/** The owner's nearest ancestors, as in LANE_OWNER: a thread ends when any of them does. */
export const LANE_ANCESTORS = 10;
export const MAX_ANCESTORS = 6;
/** A list for each size of page cache but the smallest, which is a block. */
export const LANE_FREE_PAGE_CACHES = 16;
/** A list that only grows, at its head. From LANE_SPARE_COHORTS on, ended threads left them. */
export const LANE_COHORTS = 20;
export const LANE_SPARE_COHORTS = 21;
export const LANE_WORDS = 22;

// A cohort: the running calls of one source and thread that began at about the same time.
export const COHORT_NEXT = 0;
export const COHORT_CALLS = 1;
/** When the last of them began, in `processTime`. */
export const COHORT_LATEST_F64 = 1;
/** The source's first cohort in this lane, which alone has the next two words. */
export const COHORT_FIRST = 4;
export const COHORT_SOURCE = 5;
export const COHORT_RESETS = 6;
export const COHORT_WORDS = 8;

// A seat for entries. It holds one metric or series after another, told apart by generation.
export const SEAT_STATE = 0;
export const SEAT_RECORD = 1;
/** How many cells refer to the seat. It is reused only at 0. */
export const SEAT_REFERENCES = 2;
export const SEAT_WORDS = 4;

// A link of the directory, as large as a seat.
/** Odd while the link is being written. */
export const LINK_VERSION = 0;
export const LINK_HASH = 1;
export const LINK_SEAT = 2;
export const LINK_STATE = 3;

// A seat's record, which it keeps for good. It starts the same for a metric and a series.
export const RECORD_NAME = 0;
export const METRIC_DECLARATION = 1;
export const METRIC_REVISION = 2;
export const METRIC_SERIES_COUNT = 3;
/** 1 if the metric stays when its last series goes. */
export const METRIC_OUTLIVES_SERIES = 4;
/** How many of a gauge's cells have the role `POLLED`. */
export const GAUGE_POLLERS = 3;
/** Of any other series: 0, or the id plus 1 of the thread that sets its total; see totals.ts. */
export const SERIES_STATED_BY = 3;
export const SERIES_METRIC_SEAT = 4;
export const SERIES_METRIC_STATE = 5;
/** 1 for a series that counts against its metric's limit, 2 for an overflow series; 0 for a metric. */
export const RECORD_KIND = 6;
export const SERIES_REMOVED_AT = 7;
export const SERIES_RESETS = 8;
/** Twice the number of times that `set` has voided the threads' adjustments, plus 1 if any exist. */
export const GAUGE_ROUND = 9;
export const GAUGE_BASE_F64 = 5;
/** In `processTime`; 0 for never. */
export const SERIES_EXPIRES_AT_F64 = 6;
export const RECORD_WORDS = 14;

// A cell: one lane's share of one series.
/** What ties a cell to its thread's life: `RUNNING`, `POLLED` or 0. A free cell has a link here. */
export const CELL_ROLE = 0;
/** A cell that has no role may have a list of exemplars. */
export const CELL_EXEMPLARS = 0;
export const CELL_NEXT = 1;
/** 0 while the cell is free. */
export const CELL_SEAT = 2;
export const CELL_STATE = 3;
export const CELL_METRIC_SEAT = 4;
export const CELL_PAGES = 5;
export const CELL_SCALE = 6;
export const CELL_GAUGE_ROUND = 6;
/** Which of a histogram's pages have been written, and since whose read; see dirty-pages.ts. */
export const CELL_DIRTY = 7;
/** A counter's total, a gauge's adjustment or a histogram's sum. */
export const CELL_SUM_F64 = 4;
export const CELL_PIVOT_F64 = 5;
export const CELL_PIVOT_SUM_F64 = 6;
export const CELL_PIVOT_SUM2_F64 = 7;
export const CELL_MIN_F64 = 8;
export const CELL_MAX_F64 = 9;
export const CELL_ZEROS_F64 = 10;
export const CELL_FLAGS = 22;
/** 0 for none; see page-cache.ts. */
export const CELL_PAGE_CACHE = 23;
export const CELL_WORDS = 24;

/** A value was not whole. */
export const HAS_FRACTIONS = 1;
/** Every value has been counted under the metric's bounds. */
export const HAS_BOUNDS = 2;

// Roles are odd, unlike addresses.
/** The cell counts work that is running on its thread, and so returns to 0 when that ends. */
export const RUNNING = 1;
/** The cell's thread polls the gauge, which goes with the last thread that does. */
export const POLLED = 3;

// A block is a piece of text, an exemplar or a page of buckets. Its first word links to the next.
export const BLOCK_WORDS = 20;

export const TEXT_LENGTH = 1;
export const TEXT_UNITS = 2;
export const UNITS_PER_BLOCK = 2 * (BLOCK_WORDS - TEXT_UNITS);

/** Odd while the exemplar is being written. */
export const EXEMPLAR_VERSION = 1;
/** Text, as JSON. */
export const EXEMPLAR_LABELS = 2;
export const EXEMPLAR_VALUE_F64 = 2;
export const EXEMPLAR_TIME_F64 = 3;

/** Twice the page's number, plus 1 for negative values. */
export const PAGE_KEY = 1;
/** 0 for none; an address; or, if negative, the complement of an index of `spill`. */
export const PAGE_CHECKPOINTS = 2;
/** A bit for each bucket in which one of the histogram's own bounds lies. Only its writer reads it. */
export const PAGE_BOUNDS = 3;
export const PAGE_COUNTS = 4;
export const PAGE_BITS = 5;
export const PAGE_SIZE = 1 << PAGE_BITS;
export const CHECKPOINT_WORDS = 2 * PAGE_SIZE;

// A page cache: where the counts of a cell's pages are, by page number.
/** How many entries it has: a power of two. A free one has a link here. */
export const CACHE_SIZE = 0;
/** The lowest page number that it holds. */
export const CACHE_FIRST_PAGE = 1;
export const CACHE_ENTRIES = 2;
export const MIN_CACHE_SIZE = 16;
export const MAX_CACHE_SIZE = 256;

// A note: where in its ring a text is.
/** The ring's count just after the text. It is written last. */
export const NOTE_COUNT = 0;
export const NOTE_START = 1;
export const NOTE_LENGTH = 2;
/** The text's hash, mixed with its number. */
export const NOTE_CHECK = 3;
export const NOTE_WORDS = 4;
export const NOTES_PER_RING = 1024;

// A ring: the latest attachments of one kind; see rings.ts.
/** How many code units have been given out. */
export const RING_HEAD = 0;
export const RING_COUNT = 1;
export const RING_FIRST = 2;
export const RING_NOTES = 4;
export const RING_TEXT = RING_NOTES + NOTES_PER_RING * NOTE_WORDS;
