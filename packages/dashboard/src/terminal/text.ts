/** Controls, invisible formatting (which includes bidirectional overrides) and lone surrogates. */
const UNSAFE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

const WIDE =
  /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}\uff01-\uff60]/u;

/**
 * Text that can neither move a terminal's cursor, nor change its state, nor start a line. Unsafe
 * characters are spelled out as in JSON, so JSON on one line stays the same JSON.
 */
export function terminalText(text: string): string {
  const escape = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return text.replace(UNSAFE, (character) => character.split('').map(escape).join(''));
}

function columnsOf(character: string): number {
  return /\p{M}/u.test(character) ? 0 : WIDE.test(character) ? 2 : 1;
}

/** About how many columns a terminal gives to safe text. */
export function textWidth(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  return Array.from(text).reduce((sum, character) => sum + columnsOf(character), 0);
}

/** Safe text cut or padded to `width` columns. */
export function fit(text: string, width: number): string {
  const spare = width - textWidth(text);
  if (spare >= 0) return text + ' '.repeat(spare);
  let kept = '';
  let used = 1;
  for (const character of text) {
    if (used + columnsOf(character) > width) break;
    used += columnsOf(character);
    kept += character;
  }
  return `${kept}…${' '.repeat(Math.max(0, width - used))}`;
}

/** A longer cell pushes only its own row's other cells aside. */
const WIDEST_COLUMN = 72;

/** Rows of safe text as lines, each column as wide as its widest cell. */
export function columns(rows: readonly (readonly string[])[]): string[] {
  const widths: number[] = [];
  for (const row of rows) {
    for (const [i, cell] of row.entries()) {
      widths[i] = Math.min(WIDEST_COLUMN, Math.max(widths[i] ?? 0, textWidth(cell)));
    }
  }
  const padded = (cell: string, i: number) => fit(cell, Math.max(widths[i]!, textWidth(cell)));
  return rows.map((row) => row.map(padded).join('  ').trimEnd());
}

/** Safe text in lines of at most `width` columns, the later ones indented. A longer word is cut. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(/(?<=\S) /)) {
    const last = lines.pop();
    if (last === undefined) lines.push(word);
    else if (textWidth(`${last} ${word}`) <= width) lines.push(`${last} ${word}`);
    else lines.push(last, `  ${word}`);
  }
  return lines.map((line) => fit(line, width).trimEnd());
}
