const { readCeiling } = require('./ledger');

/** Each of these keys counts every operation once. */
const KEYS_OF = {
  'counter, histogram and churned series': ['soak.ops', 'soak.sizes', 'soak.tenants'],
  "prom-client's counter and histogram": ['soak_prom_ops', 'soak_prom_sizes'],
  "OpenTelemetry's counter, histogram and observable counter": [
    'soak.otel.ops',
    'soak.otel.sizes',
    'soak.otel.observed',
  ],
};
/** In ms. On two busy cores a read can wait for the processor, but never this long. */
const BLOCKED = 10_000;
/** A shorter run ends before windows and heaps have filled. */
const SECONDS_TO_JUDGE_MEMORY = 240;
const MAX_GROWTH = 1.1;
const EXPECTED_WARNINGS = ['STATMAN_EXPORT_FAILED'];

const sum = (values) => values.reduce((a, b) => a + b, 0);
const mean = (values) => sum(values) / values.length;
const lowest = (values) => Math.min(...values);
const number = (value) => Math.round(value).toLocaleString('en');

function judgeTotals({ lives, reported, folder }, killed, [what, keys]) {
  const judged = lives.flatMap(({ status, ...life }, id) => {
    if (life.killed !== killed) return [];
    const [low, high] = [status.finished, killed ? readCeiling(folder, id) : status.begun];
    const counts = keys.map((key) => reported[id]?.[key] ?? 0);
    const isRight = counts.every((count) => count >= low && count <= high);
    return [{ id, low, high, counts, isRight }];
  });
  const [low, high] = ['low', 'high'].map((bound) => number(sum(judged.map((one) => one[bound]))));
  const counts = keys.map((_, i) => number(sum(judged.map(({ counts }) => counts[i]))));
  const faults = judged
    .filter(({ isRight }) => !isRight)
    .map((one) => `; worker ${one.id} has ${one.counts}, outside ${one.low} to ${one.high}`);
  return [
    judged.length > 0 && faults.length === 0,
    `${judged.length} workers ${killed ? 'killed' : 'that ended well'}: ${what} ` +
      `reported ${counts.join(', ')}; the independent count is from ${low} to ${high}${faults.join('')}`,
  ];
}

function judgeMemory(memory, name, what, summarize) {
  const quarter = Math.floor(memory.length / 4);
  const levels = [0, 1, 2, 3].map((i) =>
    summarize(memory.slice(i * quarter, (i + 1) * quarter).map((sample) => sample[name] ?? 0)),
  );
  const megabytes = levels.map((level) => (level / 2 ** 20).toFixed(1)).join(', ');
  return [levels[3] <= MAX_GROWTH * levels[2], `${what} levels off: ${megabytes} MB by quarter`];
}

/** Gives [passed, text] for each check. */
function judge(run) {
  const { lives, reported, scrapes, outages, backEnds, memory } = run;
  const statuses = lives.map(({ status }) => status);
  const terminations = sum(statuses.map((status) => status.terminations));
  const slowestRead = Math.max(...statuses.map((status) => status.slowestRead));
  const total = sum(Object.values(reported).map((totals) => totals['soak.ops'] ?? 0));
  const exported = sum([...backEnds.state.otlpTotals.values()]);
  const warnings = [...run.warnings, ...statuses.flatMap((status) => status.warnings)];
  const unexpected = warnings.filter((code) => !EXPECTED_WARNINGS.includes(code));
  const checks = [
    ...[false, true].flatMap((killed) =>
      Object.entries(KEYS_OF).map((entry) => judgeTotals(run, killed, entry)),
    ),
    [lives.every(({ killed, exitCode }) => killed || exitCode === 0), 'no worker failed'],
    [
      terminations > 0 && statuses.every(({ blocked }) => blocked === 0),
      `no writer blocked, over ${number(terminations)} terminated threads`,
    ],
    [
      slowestRead < BLOCKED && scrapes.slowest < BLOCKED,
      `no reader blocked: the slowest snapshot took ${number(slowestRead)} ms, and scrape ${number(scrapes.slowest)} ms`,
    ],
    [
      scrapes.count > 0 && scrapes.dips === 0,
      `totals never fell in ${number(scrapes.count)} scrapes`,
    ],
    [
      outages > 0 && backEnds.silent().length === 0,
      `every exporter resumed after ${outages} outages ${backEnds.silent().join(' ')}`,
    ],
    [exported === total, `OTLP ended with ${number(exported)} of ${number(total)}`],
    [unexpected.length === 0, `no unexpected warnings ${unexpected.join(' ')}`],
  ];
  if (run.seconds < SECONDS_TO_JUDGE_MEMORY) return checks;
  return [
    ...checks,
    // The lowest sample is one that follows a full collection, and so has little garbage.
    judgeMemory(memory, 'primary', "the primary's memory in use", lowest),
    judgeMemory(memory, 'worker', "the surviving worker's RSS", mean),
    judgeMemory(memory, 'table', 'its table', mean),
  ];
}

module.exports = { judge };
