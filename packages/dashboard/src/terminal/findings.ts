import type { Finding } from '../shared/findings';
import { terminalText } from './text';

/** A line for each of the first findings, and one for the number of the others. */
export function findingLines(
  findings: readonly Pick<Finding, 'text'>[],
  most = Infinity,
): string[] {
  const lines = findings.slice(0, most).map(({ text }) => `! ${terminalText(text)}`);
  return findings.length > most ? [...lines, `  and ${findings.length - most} more`] : lines;
}
