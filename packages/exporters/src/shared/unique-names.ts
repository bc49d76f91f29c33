import { isPauseDue, type Steps } from '@statman/core/internal/reading';
import { now } from '@statman/core/internal';
import { fingerprint } from './text';

/** Something that needs a name in a format that cannot spell every text. */
export interface Applicant {
  readonly id: string;
  /** Every name that it takes up, with `mark` (empty, or `_` and a fingerprint) put in. */
  claims(mark: string): readonly string[];
  /** Other names whose holders it would clash with. Each of those must have it as a rival too. */
  rivals?(mark: string): readonly string[];
  /** Whether the format spells it as the user did. */
  readonly isExact: boolean;
}

interface Reservation {
  readonly mark: string;
  readonly claims: readonly string[];
  usedAt: number;
}

/** The ms for which a name that is out of use stays reserved. */
const RESERVATION = 3_600_000;
/** Past this many entries, only names in use stay reserved. */
const MAX_ENTRIES = 100_000;
/** How many unmarked names stay reserved while out of use. Series that come and go leave many. */
const MAX_IDLE = 2000;

/**
 * Keeps names distinct and stable. Whoever has a name keeps it. Among newcomers that want the same
 * one, the exact spelling wins, and then the lowest id; the others get a mark.
 */
export class UniqueNames {
  private readonly entries = new Map<string, Reservation>();
  private readonly taken = new Set<string>();

  /** Gives the mark of each applicant. */
  *marks(applicants: readonly Applicant[]): Steps<string[]> {
    const time = now();
    const marks: string[] = [];
    const newcomers: { index: number; claims: readonly string[] }[] = [];
    const favourites = new Map<string, Applicant>();
    for (let index = 0; index < applicants.length; index++) {
      const applicant = applicants[index]!;
      const entry = this.entries.get(applicant.id);
      marks.push(entry?.mark ?? '');
      if (entry) {
        entry.usedAt = time;
      } else {
        const claims = applicant.claims('');
        newcomers.push({ index, claims });
        for (const claim of claims) {
          const rival = favourites.get(claim);
          if (!rival || comesFirst(applicant, rival)) favourites.set(claim, applicant);
        }
      }
      if (!entry || isPauseDue(index)) yield;
    }
    yield* this.forgetIdle(time, applicants.length - newcomers.length);
    for (const { index, claims } of newcomers) {
      const applicant = applicants[index]!;
      // A scrape that runs at the same time may have entered it meanwhile.
      const entry =
        this.entries.get(applicant.id) ?? this.enter(applicant, claims, favourites, time);
      marks[index] = entry.mark;
      yield;
    }
    return marks;
  }

  private enter(
    applicant: Applicant,
    claims: readonly string[],
    favourites: Map<string, Applicant>,
    usedAt: number,
  ): Reservation {
    let mark = '';
    const isOthers = (name: string): boolean => {
      const other = favourites.get(name) ?? applicant;
      const isBeaten = other !== applicant && (mark !== '' || !comesFirst(applicant, other));
      return isBeaten || this.taken.has(name);
    };
    while (claims.some(isOthers) || applicant.rivals?.(mark).some(isOthers)) {
      mark = `_${fingerprint(applicant.id + mark)}`;
      claims = applicant.claims(mark);
    }
    const entry = { mark, claims, usedAt };
    this.entries.set(applicant.id, entry);
    for (const claim of claims) this.taken.add(claim);
    return entry;
  }

  /** The entries in use have `time` as their `usedAt`. Of the others, the longest idle go first. */
  private *forgetIdle(time: number, inUse: number): Steps {
    if (this.entries.size <= inUse) return;
    const expiredBefore = this.entries.size > MAX_ENTRIES ? time : time - RESERVATION;
    const idle = [...this.entries].filter(([, { usedAt }]) => usedAt < time);
    for (const [id, entry] of idle.sort(([, a], [, b]) => a.usedAt - b.usedAt)) {
      yield;
      const { usedAt, claims, mark } = entry;
      const isSpare = mark === '' && usedAt < time && this.entries.size - inUse > MAX_IDLE;
      if (this.entries.get(id) !== entry || !(isSpare || usedAt < expiredBefore)) continue;
      this.entries.delete(id);
      for (const claim of claims) this.taken.delete(claim);
    }
  }
}

function comesFirst(a: Applicant, b: Applicant): boolean {
  return a.isExact === b.isExact ? a.id < b.id : a.isExact;
}
