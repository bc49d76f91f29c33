import type { Held } from '@statman/aggregator/internal';
import type { ErrorText, Sample } from '../shared/errors';

// An attachment of the kind `error` may come from any sender, so only what is sound in it is used.

// Well over what statman itself records.
const MAX_NAME = 1024;
const MAX_TEXT = 8000;
const MAX_CAUSES = 8;

/** What a sample is of, which is not personal and stays in memory once it has been read. */
export interface SampleHead {
  readonly source: string;
  readonly type: string;
  readonly origin: string | undefined;
}

type Fields = Readonly<Record<string, unknown>>;

const heads = /* @__PURE__ */ new WeakMap<Held, SampleHead | undefined>();

/** `undefined` if it is no sample of an error. */
export function headOf(held: Held): SampleHead | undefined {
  if (!heads.has(held)) {
    const fields = fieldsOf(held);
    const [source, type, origin] = ['source', 'type', 'origin'].map((name) => {
      return textOf(fields[name], MAX_NAME);
    });
    const isSound = source !== undefined && type !== undefined;
    heads.set(held, isSound ? { source, type, origin } : undefined);
  }
  return heads.get(held);
}

export function sampleOf(held: Held, wallOffset: number): Sample {
  const fields = fieldsOf(held);
  const { message, stack } = errorTextOf(fields);
  const causes = Array.isArray(fields.causes) ? fields.causes.slice(0, MAX_CAUSES) : undefined;
  return {
    time: Math.round(held.time + wallOffset),
    node: held.node,
    message,
    stack,
    causes: causes?.map((cause) => errorTextOf(Object(cause) as Fields)),
    traceId: textOf(fields.traceId, MAX_NAME),
    origin: headOf(held)?.origin,
  };
}

function fieldsOf({ body }: Held): Fields {
  try {
    return Object(JSON.parse(body)) as Fields;
  } catch {
    return {};
  }
}

function errorTextOf({ type, message, stack }: Fields): ErrorText {
  return {
    type: textOf(type, MAX_NAME) ?? '',
    message: textOf(message, MAX_TEXT) ?? '',
    stack: textOf(stack, MAX_TEXT),
  };
}

function textOf(value: unknown, maxLength: number): string | undefined {
  return typeof value === 'string' ? value.slice(0, maxLength) : undefined;
}
