import { innerErrorOf, isObject, memberOf, ownTypeOf } from './thrown';
import { standInOf, type StandIn } from './withheld';

export interface ErrorText {
  readonly type: string;
  readonly message: string;
  readonly stack?: string;
}

/** The body of an attachment of the kind `error`. */
export interface ErrorSample extends ErrorText {
  readonly source: string;
  /** Outermost first. */
  readonly causes?: readonly ErrorText[];
  readonly traceId?: string;
  /** Where this very error was first counted, if that was another source. */
  readonly origin?: string;
}

// In characters.
const MAX_MESSAGE = 1000;
const MAX_STACK = 4000;
const MAX_CAUSE_STACK = 1500;
const MAX_CAUSES = 3;

/** Each has what comes before the secret as its one group. Texts are cut before they get here. */
const SECRETS = [
  /(:\/\/[^\s:/]*:)(?!\d+(?:[/?#]|\s|$))\S*(?=@)/g,
  /(:\/\/[^\s:/]*:)\d+(?=@)/g,
  /(:\/\/)[\w-]{20,}(?=@)/g,
  /(\bBearer\s+)[\w.~+/=-]{6,}/gi,
  /(\b(?:authorization|cookie)\\?["']?\s*[:=]\s*\\?["']?(?:(?:Basic|Bearer)\s+)?)[^\r\n"']+/gi,
  /((?:password|passwd|pwd|secret|token|signature|(?:api|access|private|secret)[_-]?key)(?:\\?["']\s*[:=]|\s*=)\s*)(?:\\?"[^"]*"?|'[^']*'?|[^\s&;,]+)/gi,
  /((?:password|passwd|secret|(?:api|access|private|secret)[_-]?key|[_-]token):[ \t]*)(?:"[^"]*"?|'[^']*'?|\S+)/gi,
  /()\beyJ[\w-]{8,}\.[\w.-]+/g,
];

/** What a thrown value and its causes say, masked and cut to size. */
export function describeError(thrown: unknown): Omit<ErrorSample, 'source'> {
  const chain = [thrown];
  while (chain.length <= MAX_CAUSES) {
    const inner = innerErrorOf(chain.at(-1));
    if (inner === undefined || inner === null || chain.includes(inner)) break;
    chain.push(inner);
  }
  // An error that wraps a withheld one may quote the same data, as an ORM's quotes its query.
  const standIns = chain.map((error) => standInOf(error, memberOf(error, 'message')));
  const [own, ...causes] = chain.map((error, i) => {
    return textOf(error, i === 0 ? MAX_STACK : MAX_CAUSE_STACK, standIns.slice(i).find(Boolean));
  }) as [ErrorText, ...ErrorText[]];
  if (causes.length === 0) return own;
  return { ...own, message: own.message || causes[0]!.message, causes };
}

function textOf(thrown: unknown, maxStack: number, standIn: StandIn | undefined): ErrorText {
  const message =
    standIn?.message ?? (isObject(thrown) ? memberOf(thrown, 'message') : String(thrown));
  const text = {
    type: ownTypeOf(thrown),
    message: typeof message === 'string' && thrown !== undefined ? clean(message, MAX_MESSAGE) : '',
  };
  const stack = memberOf(thrown, 'stack');
  if (typeof stack !== 'string') return text;
  if (standIn) {
    // A message may itself hold a stack, so the frames are those after its last line.
    const messages = [standIn.withheld, memberOf(thrown, 'message')];
    const ends = messages.map((one) => (typeof one === 'string' ? one.split('\n').at(-1)! : ''));
    const after = Math.max(0, ...ends.map((line) => stack.lastIndexOf(line)));
    const frames = /\n {4}at [^]*/.exec(stack.slice(after))?.[0] ?? '';
    return { ...text, stack: clean(`${text.type}: ${text.message}${frames}`, maxStack) };
  }
  // A stack begins with the message, which must not crowd out the frames.
  const framesAt = stack.indexOf('\n    at ');
  if (framesAt < 0) return { ...text, stack: clean(stack, maxStack) };
  const head = clean(stack.slice(0, framesAt), MAX_MESSAGE);
  return { ...text, stack: head + clean(stack.slice(framesAt), maxStack - head.length) };
}

function clean(whole: string, maxLength: number): string {
  const masked = SECRETS.reduce(
    (text, secret) => text.replace(secret, '$1***'),
    cut(whole, maxLength),
  );
  return cut(masked, maxLength);
}

/** Not within an emoji, nor after the start of a URL, whose password is known only by what follows. */
function cut(text: string, maxLength: number): string {
  if (text.length <= maxLength) return text;
  return `${text.slice(0, maxLength - 3).replace(/(?<=:\/\/)\S*$|[\ud800-\udbff]$/, '')}...`;
}
