import type { LabelValues } from '@statman/core';
import { drop, quote, quoteError } from '@statman/core/internal';
import { disguise, flavourOf, type Method } from './functions';
import type { Recipe } from './recipe';
import type { InstrumentInfo, StartedCall } from './types';

export type Member = Pick<InstrumentInfo, 'member' | 'kind' | 'static'>;

/**
 * One decorator on one member or function: it wraps it, and knows where its calls are recorded. A
 * standard decorator is not told its class, so a probe may have to wait for its key.
 */
export class Probe<Series = unknown> {
  /** The series of every call, once the key is known and unless labels are computed. */
  fixed: Series | undefined;
  /** Empty until known. */
  key = '';
  /** Tries to find the class, and so the key, from the `this` of a call. */
  findClass: ((receiver: unknown) => void) | undefined;
  private select: ((labels: LabelValues) => Series) | undefined;
  private problem = 'its class is not known until an instance is made; give the decorator a key';

  constructor(
    readonly recipe: Recipe<Series>,
    readonly member: Member,
  ) {
    if (recipe.key !== undefined) this.declare(recipe.key);
  }

  wrap(method: Method): Method {
    const { kind } = this.recipe;
    if (!canMeasure(this.recipe, method)) {
      throw new TypeError(
        `statman: @${kind.name} measures only synchronous work, and ${quote(nameOf(this.member))} is async or a generator; move the work into a sync method and decorate that, or use @Runtime`,
      );
    }
    return disguise(kind.wrap(method, this), method);
  }

  /** Gives the probe its default key, `<stem>.<suffix>`, unless it has one. Throws on a conflict. */
  name(stem: string): void {
    if (this.key !== '') return;
    try {
      this.declare(`${stem}.${this.recipe.kind.suffix}`);
    } catch (error) {
      this.problem = `its metric could not be declared: ${quoteError(error)}`;
      throw error;
    }
  }

  /** The series for a call. If there is none, the call is counted as dropped. Never throws. */
  series(receiver: unknown, call?: StartedCall): Series | undefined {
    if (this.key === '') this.findClass?.(receiver);
    if (this.fixed) return this.fixed;
    if (this.select && call) return this.select(this.recipe.labels.of(call, this.key));
    const subject = this.key || nameOf(this.member);
    drop('STATMAN_BAD_KEY', subject, () => `${quote(subject)} is not recorded, as ${this.problem}`);
    return undefined;
  }

  private declare(key: string): void {
    const { kind, labels, description } = this.recipe;
    this.key = key;
    this.select = kind.declare(key, { labels: labels.names, description });
    if (!labels.isComputed) this.fixed = this.select(labels.fixed);
  }
}

export function canMeasure({ kind }: Recipe, method: Method): boolean {
  return !kind.isSyncOnly || flavourOf(method) === 'plain';
}

/** The member's part of a default key. */
export function nameOf({ member, kind }: Member): string {
  const name = typeof member === 'symbol' ? (member.description ?? 'symbol') : member;
  return kind === 'setter' ? `${name}.set` : name;
}
