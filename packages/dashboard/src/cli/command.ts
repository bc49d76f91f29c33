import { parseArgs } from 'node:util';
import { environmentFlag, environmentVariable, FLAG_SPELLINGS } from '@statman/core/internal';
import { parseFlag, quote } from '@statman/core/internal';
import { parseDuration } from '../api/times';

/** The command line or the environment is wrong. */
export class UsageError extends Error {}

/** A file that it names cannot be used. */
export class InputError extends Error {}

export interface Flag {
  /** What its value is called in the help; missing for a switch. */
  readonly value?: string;
  /** The environment variable that stands in for it. */
  readonly variable?: string;
  readonly help: string;
}

export interface Command {
  readonly summary: string;
  readonly usage: string;
  readonly flags: Readonly<Record<string, Flag>>;
  /** The most arguments that it takes besides flags. */
  readonly maxArguments: number;
  /** Its arguments are another program's command line, so its own flags end at the first of them. */
  readonly takesCommandLine?: boolean;
  run(settings: Settings): Promise<void> | void;
}

function parse(command: Command, args: string[]) {
  const options = Object.fromEntries(
    Object.entries(command.flags).map(([name, { value }]) => {
      return [name, { type: value === undefined ? 'boolean' : 'string' }] as const;
    }),
  );
  return { options, ...parseArgs({ args, options, strict: false, tokens: true }) };
}

/** Those that are for statman, and not for a program that it runs. */
export function ownArguments(command: Command, args: string[]): string[] {
  if (!command.takesCommandLine) return args;
  return args.slice(
    0,
    parse(command, args).tokens.find(({ kind }) => kind === 'positional')?.index,
  );
}

/** A command's flags, each from the command line or else from its variable. */
export class Settings {
  readonly arguments: readonly string[];
  private readonly given = new Map<string, string[]>();

  constructor(
    private readonly command: Command,
    args: string[],
  ) {
    const own = ownArguments(command, args);
    const { options, tokens, positionals } = parse(command, own);
    for (const token of tokens) {
      if (token.kind !== 'option') continue;
      const { name, rawName, value, inlineValue } = token;
      if (!Object.hasOwn(options, name))
        throw new UsageError(`there is no option ${quote(rawName)}`);
      const isMissing = !value || (!inlineValue && value.startsWith('--'));
      if (options[name]!.type === 'string' && isMissing)
        throw new UsageError(`${rawName} needs a value`);
      this.given.set(name, [...(this.given.get(name) ?? []), value ?? 'true']);
    }
    // Not quoted: a stray argument may be half of a secret.
    if (positionals.length > command.maxArguments) throw new UsageError('too many arguments');
    this.arguments = [...positionals, ...args.slice(own.length)];
  }

  /** Every value of a flag that can be repeated. In its variable they are divided by spaces. */
  all(name: string): string[] {
    return this.given.get(name) ?? this.fromEnvironment(name)?.split(/\s+/) ?? [];
  }

  text(name: string): string | undefined {
    return this.given.get(name)?.at(-1) ?? this.fromEnvironment(name);
  }

  isOn(name: string): boolean {
    const { variable } = this.command.flags[name]!;
    const text = this.given.get(name)?.at(-1);
    if (text === undefined) return variable !== undefined && environmentFlag(variable) === true;
    const isOn = parseFlag(text);
    if (isOn === undefined) throw this.mistake(name, FLAG_SPELLINGS);
    return isOn;
  }

  /** The value after a check, whose error then names the flag or variable that gave it. */
  checked<Value>(name: string, check: (source: string, text: string) => Value): Value | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : check(this.sourceOf(name), text);
  }

  /** Adds to an error about these flags the variables that stood in for them. */
  blame(names: readonly string[], error: unknown): unknown {
    const used = names.filter((name) => !this.given.has(name) && this.fromEnvironment(name));
    if (error instanceof Error && used.length > 0) {
      error.message += ` (from ${used.map((name) => this.sourceOf(name)).join(' and ')})`;
    }
    return error;
  }

  sourceOf(name: string): string {
    const { variable } = this.command.flags[name]!;
    return variable && !this.given.has(name) ? variable : `--${name}`;
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const text = this.text(name);
    const chosen = choices.find((choice) => choice === text);
    if (text === undefined || chosen !== undefined) return chosen;
    throw this.mistake(name, `one of ${choices.join(', ')}`);
  }

  integer(name: string, min: number, max: number): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw this.mistake(name, `a whole number from ${min} to ${max}`);
  }

  /** In whole seconds, up to a day. */
  duration(name: string): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    const seconds = parseDuration(text);
    if (Number.isInteger(seconds) && seconds >= 1 && seconds <= 86_400) return seconds;
    throw this.mistake(
      name,
      'a whole number from 1 to 86400 (seconds), or a time such as 15m or 2h',
    );
  }

  private fromEnvironment(name: string): string | undefined {
    const { variable } = this.command.flags[name]!;
    const value = variable && environmentVariable(variable);
    // Kubernetes sets STATMAN_PORT to tcp://... wherever there is a service called statman.
    return value && !(name === 'port' && value.startsWith('tcp://')) ? value : undefined;
  }

  private mistake(name: string, rule: string): UsageError {
    return new UsageError(`${this.sourceOf(name)} must be ${rule}, not ${quote(this.text(name))}`);
  }
}

export function helpOf({ summary, usage, flags }: Command): string {
  const lines = Object.entries(flags).flatMap(([name, { value, variable, help }]) => [
    `  --${name}${value ? ` <${value}>` : ''}${variable ? `, or ${variable}` : ''}`,
    `      ${help}`,
  ]);
  return [`Usage: statman ${usage}`, '', `${summary}.`, '', 'Options:', ...lines].join('\n');
}
