import { unquoted } from '@statman/core/internal';

// Times and lengths of time, as people type them.

const SECONDS_PER_UNIT: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };

const DURATION = /^(\d+(?:\.\d+)?) ?(s|sec|m|min|h|d)?$/i;
const AGO = /^(?:now)?-(.*[a-z])$/i;
/** A plus that is not escaped in a URL arrives as a space. */
const ISO_DATE =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:[.,]\d+)?)?)(?: ?(Z|UTC)| ?([-+ ]\d\d):?(\d\d)?)?)?$/i;

/** The most that a `Date` holds. */
const MAX_TIME = 8.64e15;

/** The seconds in `90`, `15m` or `2h`; `NaN` if it is no such thing. */
export function parseDuration(text: string): number {
  const [, amount, unit = 's'] = DURATION.exec(unquoted(text.trim())) ?? [];
  return Math.round(1000 * Number(amount) * SECONDS_PER_UNIT[unit[0]!.toLowerCase()]!) / 1000;
}

/** In ms since the epoch; `NaN` if it is no time. A date without a zone is in this machine's. */
export function parseTime(given: string, now: number): number {
  const text = unquoted(given.trim());
  if (/^\d+(\.\d+)?$/.test(text)) return Math.min(Number(text), MAX_TIME);
  if (text.toLowerCase() === 'now') return now;
  const [, ago] = AGO.exec(text) ?? [];
  if (ago) return now - 1000 * parseDuration(ago);

  const [, day, time = '00:00', utc, hours, minutes = '00'] = ISO_DATE.exec(text) ?? [];
  // `Date` alone takes 30 February for a day in March.
  if (!day || new Date(day).getUTCDate() !== Number(day.slice(-2))) return NaN;
  const zone = hours ? `${hours.replace(' ', '+')}:${minutes}` : utc ? 'Z' : '';
  return Date.parse(`${day}T${time.replace(',', '.')}${zone}`);
}
