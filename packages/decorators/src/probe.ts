import type { LabelValues } from '@statman/core';
import { drop, quote, quoteError, warnOnce } from '@statman/core/internal';
import type { RunningCalls } from '@statman/core/internal/recording';
import { disguise, flavourOf, originalOf, promisifiedOf, sourceOf, type Method } from './functions';
import { noteOrigin } from './origins';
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
  /** Kept here by `@Runtime`, from the first call that could hang. */
  running: RunningCalls | undefined;
  /** Empty until known. */
  key = '';
  /** Tries to find the class, and so the key, from the `this` of a call. */
  findClass: ((receiver: unknown) => void) | undefined;
  private select: ((labels: LabelValues) => Series) | undefined;
  private problem = 'its class is not known until an instance is made; give the decorator a key';

  /** A field has no `method` until it is initialised. */
  constructor(
    readonly recipe: Recipe<Series>,
    readonly member: Member,
    private readonly method?: Method,
  ) {
    if (recipe.key !== undefined) this.declare(recipe.key);
  }

  /** The key without its suffix, so that a method with two decorators is warned of once. */
  get subject(): string {
    const suffix = `.${this.recipe.kind.suffix}`;
    return this.key.endsWith(suffix) ? this.key.slice(0, -suffix.length) : this.key;
  }

  wrap(method: Method): Method {
    const { kind } = this.recipe;
    if (!canMeasure(this.recipe, method)) {
      throw new TypeError(
        `statman: @${kind.name} measures only synchronous work, and ${quote(nameOf(this.member))} is async or a generator; move the work into a sync method and decorate that, or use @Runtime`,
      );
    }
    const custom = promisifiedOf(method);
    const isOtherWayIn = custom && custom !== method && canMeasure(this.recipe, custom);
    const promisified = isOtherWayIn ? disguise(kind.wrap(custom, this), custom) : undefined;
    return disguise(kind.wrap(method, this), method, promisified);
  }

  /**
   * Gives the probe the key `<stem>.<suffix>`, unless it has one. Throws on a conflict. `namesake`
   * is the class or function that a default key is named after, as another may be too.
   */
  name(stem: string, namesake?: string): void {
    if (this.key === '') this.declare(`${stem}.${this.recipe.kind.suffix}`, namesake);
  }

  /** As `name`, for a key that nobody chose. A conflict is left for the first call to report. */
  nameAfterClass(className: string): void {
    try {
      this.name(`${className}.${nameOf(this.member)}`, className);
    } catch (error) {
      this.problem = `its metric could not be declared: ${quoteError(error)}`;
    }
  }

  /** The key, once the `this` of a call has had its chance to show the class; else empty. */
  keyFor(receiver: unknown): string {
    if (this.key === '') this.findClass?.(receiver);
    return this.key;
  }

  /** The series for a call. If there is none, the call is counted as dropped. Never throws. */
  series(receiver: unknown, call?: StartedCall): Series | undefined {
    this.keyFor(receiver);
    if (this.fixed) return this.fixed;
    if (this.select && call) return this.select(this.recipe.labels.of(call, this.key));
    const subject = this.key || nameOf(this.member);
    drop('STATMAN_BAD_KEY', subject, () => `${quote(subject)} is not recorded, as ${this.problem}`);
    return undefined;
  }

  private declare(key: string, namesake?: string): void {
    const { kind, labels, description, site } = this.recipe;
    this.key = key;
    const text = `${nameOf(this.member)} ${this.method ? sourceOf(originalOf(this.method)) : ''}`;
    const usedBy = noteOrigin(`${kind.name} ${key}`, { site, text });
    const isDefault = namesake !== undefined;
    if (isDefault && usedBy === 'others') warnOfSameName(namesake, key);
    const mayAdd = usedBy === 'itself' || (isDefault && usedBy === 'others');
    const onOtherLabels = mayAdd ? 'add' : isDefault ? 'share' : 'throw';
    this.select = kind.declare(key, { labels: labels.names, description, onOtherLabels });
    if (!labels.isComputed) this.fixed = this.select(labels.fixed);
  }
}

function warnOfSameName(namesake: string, key: string): void {
  warnOnce('STATMAN_SAME_NAME', namesake, () => {
    return `different methods share the key ${quote(key)}, so their figures are mixed; give each decorator a key, or @Instrumented or instrument() a prefix, or have the minifier keep class names (esbuild: keepNames, Terser and SWC: keep_classnames, Next.js: experimental.turbopackMinify: false or next build --no-mangling)`;
  });
}

export function warnOfNothing(subject: string, reason: string): void {
  warnOnce('STATMAN_NOT_MEASURED', subject, () => `${quote(subject)} is not measured: ${reason}`);
}

export const SYNC_ONLY = 'cannot measure an async method or a generator; use @Runtime';

export function canMeasure({ kind }: Recipe, method: Method): boolean {
  return !kind.isSyncOnly || flavourOf(method) === 'plain';
}

/** The member's part of a default key. */
export function nameOf({ member, kind }: Member): string {
  const name = typeof member === 'symbol' ? (member.description ?? 'symbol') : member;
  return kind === 'setter' ? `${name}.set` : name;
}
