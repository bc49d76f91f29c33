import type { Key, LabelValue } from '@statman/core';

// `Member` is the type of what is decorated: a function, or the value of a getter or setter. The
// compiler infers it from where the decorator stands.

/** The `Member` of a decorator that does not stand on one: it fits any. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type AnyMember = any;

type ArgumentsOf<Member> = 0 extends 1 & Member
  ? unknown[]
  : [Member] extends [(...args: infer Args) => unknown]
    ? Args
    : [value?: Member];

type ResultOf<Member> = 0 extends 1 & Member
  ? unknown
  : [Member] extends [(...args: never) => infer Result]
    ? Result
    : Member;

type OutcomeOf<Result> = Result extends
  Generator<unknown, infer Returned, never> | AsyncGenerator<unknown, infer Returned, never>
  ? Returned
  : Awaited<Result>;

/** What a label function is told of a call that is starting. */
export interface StartedCall<Member = AnyMember> {
  readonly args: Readonly<ArgumentsOf<Member>>;
}

/** What a label function is told of a call that has ended. */
export interface FinishedCall<Member = AnyMember> extends StartedCall<Member> {
  readonly failed: boolean;
  /** What the call returned, or its promise gave. `undefined` if it threw or rejected. */
  readonly result: OutcomeOf<ResultOf<Member>> | undefined;
  /** What the call threw, or its promise was rejected with. */
  readonly error: unknown;
}

export interface DecoratorOptions<Call = StartedCall> {
  /** The metric's whole key, in place of `<Class>.<method>.<suffix>`. */
  readonly key?: Key;
  readonly description?: string;
  /** Each label's value, or a function that computes it for a call. */
  readonly labels?: Readonly<Record<string, LabelValue | ((call: Call) => LabelValue)>>;
}

export interface RuntimeOptions<Member = AnyMember> extends DecoratorOptions<FinishedCall<Member>> {
  /**
   * For a method that returns a query builder or an RxJS Observable. `true` measures from when the
   * caller starts it; `false` measures only its building.
   */
  readonly lazy?: boolean;
  /**
   * For a method that takes a callback as its last argument. `true` measures until that is called,
   * and an error passed to it is a failure; `false` measures only until the method returns.
   */
  readonly callback?: boolean;
  /** Decides whether a call failed. With `undefined`, it did if it threw or rejected. */
  readonly isError?: (call: FinishedCall<Member>) => boolean | undefined;
}

/** The part of a standard decorator's context that tells the member's type. */
interface MemberContext<Member> {
  readonly kind: 'method' | 'getter' | 'setter' | 'accessor' | 'field';
  readonly access: { get?(object: never): Member; set?(object: never, value: Member): void };
}

/**
 * A decorator for a class member, under standard decorators and `experimentalDecorators` alike. It
 * is one signature, not two overloads, as the compiler infers `Member` from only one.
 */
export type MetricDecorator<Member = AnyMember> = (
  target: unknown,
  context: MemberContext<Member> | string | symbol,
  descriptor?: TypedPropertyDescriptor<Member>,
) => void;

export interface InstrumentedOptions {
  /** The decorators to put on each method; `[CallRate(), Runtime()]` by default. */
  readonly use?: readonly MetricDecorator[];
  /** The methods to leave alone. */
  readonly exclude?: readonly (string | symbol)[];
  /** Takes the place of the class's name in the keys. */
  readonly prefix?: Key;
}

/** One decorator on one member of a class. */
export interface InstrumentInfo {
  readonly decorator: 'CallRate' | 'Runtime' | 'InFlight' | 'Memory' | 'CpuTime';
  readonly key: string;
  /** The names of its labels. */
  readonly labels: readonly string[];
  /** The member's name; a private one starts with `#`. */
  readonly member: string | symbol;
  readonly kind: 'method' | 'getter' | 'setter' | 'field';
  readonly static: boolean;
}
