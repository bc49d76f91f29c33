import { quote } from '@statman/core/internal';
import { Reader } from '../reading/reader';
import { changeOf, comparisonLines, pairUp } from '../saved/comparison';
import { readSaved } from '../saved/files';
import { readOperations } from '../saved/operations';
import { wholeScope } from '../saved/ranges';
import { formatPercent, formatValue } from '../shared/units';
import { nameOf } from '../terminal/grid';
import { terminalText } from '../terminal/text';
import { UsageError, type Command, type Settings } from './command';

/** Without `--fail-over`, what is so much worse is only marked. */
const DEFAULT_LIMIT = 0.2;

export const compare: Command = {
  summary: 'Show what changed between two saved runs',
  usage: 'compare [options] <before> <after>',
  maxArguments: 2,
  flags: {
    'fail-over': {
      value: 'percent',
      help: 'Exit with 1 if errors, a median or a p99 became so much worse, as in 20%',
    },
  },
  run: compareRuns,
};

function compareRuns(settings: Settings): void {
  const limit = settings.checked('fail-over', fractionOf);
  if (settings.arguments.length < 2) {
    throw new UsageError('name two files, as in: statman compare before.statman after.statman');
  }
  const [before, after] = settings.arguments.map(readRun);
  const pairs = pairUp(before!.operations, after!.operations, limit ?? DEFAULT_LIMIT);
  const table =
    pairs.length > 0 ? comparisonLines(pairs) : ['No route, method or query was called.'];
  console.log([`Before: ${before!.title}`, `After:  ${after!.title}`, '', ...table].join('\n'));
  if (limit === undefined) return;

  const judged = pairs.filter(({ worse }) => worse);
  const faults = judged.flatMap((pair) => {
    return pair.worse!.map((name) => `  ${nameOf(pair.b!.row)}: ${name} ${changeOf(pair, name)}`);
  });
  const over = `worse by more than ${formatPercent(limit)}`;
  if (faults.length > 0) {
    console.log([`\nFailed. These are ${over}:`, ...faults].join('\n'));
    process.exitCode = 1;
  } else if (judged.length > 0) {
    console.log(`\nPassed. Of the ${judged.length} with enough calls, none is clearly ${over}.`);
  } else console.error('statman: nothing has enough calls in both runs to tell; run for longer');
}

function readRun(path: string) {
  const { aggregator } = readSaved(path);
  const { from, to } = new Reader(aggregator).covered(wholeScope(aggregator));
  const title = `${terminalText(path)}, ${formatValue(to - from, 'ms')} from ${new Date(from).toISOString()}`;
  return { title, operations: readOperations(aggregator) };
}

function fractionOf(source: string, text: string): number {
  const [, number, sign] = /^\+?(\d*\.?\d+)\s*(%?)$/.exec(text.replace(/["']/g, '').trim()) ?? [];
  // Whether 0.2 or 1.2 means 20% is anyone's guess.
  if (number && (sign || /^(0|[2-9]|[1-9]\d+)$/.test(number))) return Number(number) / 100;
  throw new UsageError(`${source} must be a percentage such as 20% or 2.5%, not ${quote(text)}`);
}
