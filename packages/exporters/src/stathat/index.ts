import { environmentVariable } from '@statman/core/internal';
import { isLevel } from '@statman/core/internal/reading';
import type { Outcome, Reply } from '@statman/delivery';
import { SENT } from '../push/destination';
import { PushExporter } from '../push/exporter';
import { FlatNames } from '../push/flat-names';
import { checkUrl, HTTP_OPTIONS, httpPoster, type HttpPushOptions } from '../push/http';
import { Losses } from '../push/losses';
import { checkPrefix, checkPushOptions, checkSecret } from '../push/options';
import { risingSeconds } from '../push/rising-seconds';
import { asJsonArray, BatchWriter, judgeByStatus, type TextBatch } from '../push/text-batches';
import { spellForStatHat, writeItems } from './format';

export interface StatHatOptions extends HttpPushOptions {
  /** By default `STATHAT_EZ_KEY`. */
  readonly ezKey?: string;
  /** `https://api.stathat.com/ez` by default. */
  readonly url?: string | URL;
  /** Goes before every name. */
  readonly prefix?: string;
}

/** Sends to StatHat's EZ API, or a service like it, every 60 s by default. */
export class StatHatExporter extends PushExporter {
  constructor(options: StatHatOptions = {}) {
    checkPushOptions('StatHatExporter', options, ['ezKey', 'prefix', ...HTTP_OPTIONS]);
    const ezKey = checkSecret(
      'ezKey (or STATHAT_EZ_KEY)',
      options.ezKey ?? environmentVariable('STATHAT_EZ_KEY'),
      /^.{1,255}$/,
      "your account's EZ key",
    );
    const prefix = checkPrefix(options.prefix);
    const names = new FlatNames((series) => spellForStatHat(series, prefix), true);
    const timeOf = risingSeconds();
    const poster = httpPoster<TextBatch>(options, {
      url: checkUrl('url', options.url ?? 'https://api.stathat.com/ez'),
      headers: { 'content-type': 'application/json' },
      gzip: false,
      wrap: (batch) => ({
        body: asJsonArray(`{"ezkey":${JSON.stringify(ezKey)},"data":`, batch, '}'),
      }),
      secrets: [ezKey],
      judge,
    });
    const losses = new Losses('stathat');
    const writer = new BatchWriter({ maxBytes: 500_000, maxPieces: 1000 }, losses);
    super(options, {
      losses,
      coverage: 'changes',
      encode(contents, emit) {
        const ending = `,"t":${timeOf(contents)}},`;
        return names.encode(contents, writer, emit, ({ name }, amount, { descriptor }) => {
          writeItems(writer, name, amount, !isLevel(descriptor), ending);
        });
      },
      ...poster,
    });
  }
}

function judge(reply: Reply, batch: TextBatch): Outcome<TextBatch> {
  if (reply.status >= 300) return judgeByStatus(reply, batch);
  // A refusal, of a bad key for one, can come as a 200 with another status in its body.
  const verdict = parseVerdict(reply.body);
  if (typeof verdict?.status !== 'number' || verdict.status < 300) return SENT;
  const message = reply.quote(typeof verdict.msg === 'string' ? verdict.msg : '');
  return { result: 'refused', reason: `the server answered ${verdict.status}, ${message}` };
}

function parseVerdict(body: Buffer): { status?: unknown; msg?: unknown } | null {
  try {
    return JSON.parse(body.toString()) as object | null;
  } catch {
    return null;
  }
}
