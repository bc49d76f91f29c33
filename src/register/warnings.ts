import { warnOnce } from '@statman/core/internal';

/** The application has not asked for statman, so no mistake in its settings may stop it. */
export function orWarn<Result>(consequence: string, work: () => Result): Result | undefined {
  try {
    return work();
  } catch (error) {
    warnOfFailure(consequence, error);
    return undefined;
  }
}

export function warnOfFailure(consequence: string, error: unknown): void {
  warn(consequence, (error as Error).message.replace(/^statman: /, ''));
}

export function warn(consequence: string, cause: string): void {
  warnOnce('STATMAN_REGISTER', consequence, () => `${consequence}: ${cause}`);
}
