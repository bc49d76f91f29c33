import type { LabelValue, LabelValues } from '@statman/core';
import { quote, quoteError, warnOnce } from '@statman/core/internal';
import { ignoredPaths } from './ignored-paths';
import { OWN_LABELS } from './metrics';
import type { HttpOptions, HttpOutcome } from './options';

type Question = (request: never) => unknown;

/** What one call's options say about a request. No method throws, whatever the user's functions do. */
export class Rules {
  readonly fixedLabels: LabelValues | undefined;
  readonly semanticConventions: boolean | undefined;
  private readonly route: Question | undefined;
  /** `null` for none, once the variable has been read. */
  private ignore: Question | null | undefined;
  private readonly isSubscription: Question | undefined;
  private readonly isError: HttpOptions<never>['isError'];
  private readonly allLabels: Question | undefined;
  private readonly computedLabels: [name: string, compute: Question][] = [];

  constructor(
    /** The function that was given the options. */
    private readonly owner: string,
    {
      route,
      ignore,
      isError,
      isSubscription,
      labels = {},
      semanticConventions,
    }: HttpOptions<never>,
  ) {
    this.semanticConventions = semanticConventions;
    this.route = route;
    this.ignore = ignore;
    this.isError = isError;
    this.isSubscription = isSubscription;
    if (typeof labels === 'function') {
      this.allLabels = labels;
      return;
    }
    for (const [name, value] of Object.entries(labels)) {
      if (typeof value === 'function') this.computedLabels.push([name, value]);
      else this.fixedLabels = { ...this.fixedLabels, [name]: value };
    }
  }

  ignores(request: unknown): boolean {
    // Read at the first request, by when dotenv has run.
    if (this.ignore === undefined) this.ignore = ignoredPaths() ?? null;
    return this.ignore !== null && this.ask('ignore', this.ignore, request) === true;
  }

  holds(request: unknown): boolean {
    const { isSubscription } = this;
    return !!isSubscription && this.ask('isSubscription', isSubscription, request) === true;
  }

  routeOf(request: unknown): string | undefined {
    const route = this.route && this.ask('route', this.route, request);
    if (typeof route === 'string') return route;
    if (route !== undefined && route !== null) {
      this.warn('route', `must return a string or undefined, not ${quote(route)}`);
    }
    return undefined;
  }

  /** The same before the response has ended, when the function may not have what it needs. */
  routeSoFar(request: unknown): string | undefined {
    try {
      const route = this.route?.(request as never);
      return typeof route === 'string' ? route : undefined;
    } catch {
      return undefined;
    }
  }

  verdictOn(request: unknown, status: number | undefined, error: unknown, failed: boolean) {
    const { isError } = this;
    if (!isError) return undefined;
    const outcome: HttpOutcome = { status, error, failed };
    const verdict = this.ask('isError', (asked) => isError(asked, outcome), request);
    if (!(verdict instanceof Promise)) return verdict === undefined ? undefined : Boolean(verdict);
    verdict.catch(() => undefined);
    this.warn('isError', 'must not be async');
    return undefined;
  }

  labelsOf(request: unknown): LabelValues | undefined {
    if (this.allLabels) {
      return this.ask('labels', this.readAllLabels, request) as LabelValues | undefined;
    }
    let labels = this.fixedLabels;
    for (const [name, compute] of this.computedLabels) {
      labels = { ...labels, [name]: this.ask('labels', compute, request) as LabelValue };
    }
    return labels;
  }

  private readonly readAllLabels = (request: never): object | undefined => {
    const given = this.allLabels!(request);
    if (given === undefined || given === null) return undefined;
    if (typeof given !== 'object' || Array.isArray(given) || 'then' in given) {
      this.warn('labels', "must return an object such as { tenant: 'a' } at once, or undefined");
      return undefined;
    }
    const labels = { ...given };
    for (const name of OWN_LABELS) {
      if (!(name in labels)) continue;
      this.warn('labels', `gave the label ${quote(name)}, which statman sets; choose another name`);
      Reflect.deleteProperty(labels, name);
    }
    return labels;
  };

  private ask(option: string, question: Question, request: unknown): unknown {
    try {
      return question(request as never);
    } catch (error) {
      const outcome = `threw ${quoteError(error)}; the request is measured without it`;
      this.warn(option, outcome, 'threw');
      return undefined;
    }
  }

  private warn(option: string, outcome: string, kind = 'result'): void {
    warnOnce('STATMAN_HTTP', `${option} ${kind}`, () => {
      return `the ${option} option of ${this.owner} ${outcome}`;
    });
  }
}
