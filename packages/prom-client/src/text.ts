import type { Steps } from '@statman/core/internal/reading';
import type { JsonExemplar, CollectedFamily, SampleLine } from './family';
import type { GivenLabels } from './types';

const LINES_PER_STEP = 64;
const PIECES_PER_JOIN = 4096;

/** A whole page, laid out as prom-client does it. */
export function* pageText(
  families: readonly CollectedFamily[],
  defaults: GivenLabels,
  isOpenMetrics: boolean,
): Steps<string> {
  let page = '';
  for (const family of families) {
    if (page !== '') page += isOpenMetrics ? '\n' : '\n\n';
    page += yield* familyText(family, defaults, isOpenMetrics);
  }
  return page + (isOpenMetrics ? '\n# EOF\n' : '\n');
}

/** Without the last line feed. */
export function* familyText(
  family: CollectedFamily,
  defaults: GivenLabels,
  isOpenMetrics: boolean,
): Steps<string> {
  const { type, help } = family;
  const hasTotal = isOpenMetrics && type === 'counter';
  const name = hasTotal ? family.name.replace(/_total$/, '') : family.name;
  const sampleName = hasTotal ? `${name}_total` : name;
  let text = `# HELP ${name} ${escape(help, /[\\\n]/g)}\n# TYPE ${name} ${type}`;
  // Joined as it goes: whoever sends a string of a million pieces would be held up by joining.
  let pieces: string[] = [];
  let knownLines: readonly SampleLine[] = [];
  let starts: string[] = [];
  let written = 0;
  for (const { labels, lines, values, exemplars } of family.series) {
    if (lines !== knownLines) starts = (knownLines = lines).map((line) => start(line, sampleName));
    const own = labelsText(labels);
    const added = labelsText(defaults, labels);
    const all = type === 'histogram' ? joinLabels(added, own) : joinLabels(own, added);
    const [afterLabel, afterName] = all === '' ? ['} ', ' '] : [`,${all}} `, `{${all}} `];
    for (let i = 0; i < lines.length; i++) {
      pieces.push(starts[i]!, lines[i]!.label ? afterLabel : afterName, valueText(values[i]!));
      const exemplar = isOpenMetrics ? exemplars?.[i] : undefined;
      if (exemplar) pieces.push(exemplarText(exemplar));
    }
    if (pieces.length >= PIECES_PER_JOIN) [text, pieces] = [text + pieces.join(''), []];
    if ((written += lines.length) < LINES_PER_STEP) continue;
    written = 0;
    yield;
  }
  yield;
  return text + pieces.join('');
}

function start({ metricName, label }: SampleLine, sampleName: string): string {
  return `\n${metricName ?? sampleName}${label ? `{${label[0]}="${label[1]}"` : ''}`;
}

function labelsText(labels: GivenLabels, except?: GivenLabels): string {
  let text = '';
  for (const name of Object.keys(labels)) {
    if (except && Object.hasOwn(except, name)) continue;
    text = joinLabels(text, `${name}="${escape(labels[name], /[\\\n"]/g)}"`);
  }
  return text;
}

function joinLabels(first: string, second: string): string {
  return first === '' || second === '' ? first + second : `${first},${second}`;
}

function exemplarText({ labelSet, value, timestamp }: JsonExemplar): string {
  return ` # {${labelsText(labelSet)}} ${valueText(value)} ${timestamp}`;
}

function valueText(value: number): string {
  if (Math.abs(value) === Infinity) return value > 0 ? '+Inf' : '-Inf';
  return Number.isNaN(value) ? 'Nan' : String(value);
}

function escape(value: unknown, special: RegExp): string {
  return String(value).replace(special, (found) => (found === '\n' ? '\\n' : `\\${found}`));
}
