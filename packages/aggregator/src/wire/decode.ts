import type { Metric, Report, SeriesName } from '@statman/core';
import { isLevel, quote, withValue } from '@statman/core/internal';
import { ByteReader } from './bytes';
import { checkHeader, checkNumber, checkTable } from './checks';
import * as F from './format';
import { NameReader, parseJson } from './names';
import { readTable } from './tables';

const KNOWN_FLAGS = F.HAS_CHANGE | F.HAS_LEVEL | F.IS_REMOVED;
/** Most bodies then come out of zlib in one piece. */
const INFLATE_CHUNK_BYTES = 32 * 1024;

/** Reads and checks a whole message, or throws a `RefusedReportError`. */
export function decodeMessage(input: Uint8Array, names = new NameReader()): F.Message {
  if (input.length > F.MAX_MESSAGE_BYTES) throw F.oversized(`${F.MAX_MESSAGE_BYTES} bytes`);
  const bytes = Buffer.from(input.buffer, input.byteOffset, input.length);
  checkVersion(bytes);
  if (bytes.length < F.HEADER_AT) throw F.malformed('it ends too soon');
  const headerLength = bytes.readUInt16LE(F.HEADER_LENGTH_AT);
  if (headerLength > F.MAX_HEADER_BYTES) throw F.oversized(`${F.MAX_HEADER_BYTES} header bytes`);
  const bodyAt = F.HEADER_AT + headerLength;
  const header = parseJson(bytes.toString('utf8', F.HEADER_AT, bodyAt));
  checkHeader(header);
  const { node, run, sequence, start, end, interval, part, leaving } = header;
  const { metrics, levels, removed } = readBody(inflate(bytes.subarray(bodyAt)), names);
  const age = bytes.readUInt32LE(F.AGE_AT);
  return {
    node,
    run,
    sequence,
    start,
    end,
    interval,
    part,
    leaving,
    age,
    metrics,
    levels,
    removed,
  };
}

function checkVersion(bytes: Buffer): void {
  const version = bytes[F.VERSION_AT];
  if (!version || bytes.toString('latin1', 0, F.VERSION_AT) !== F.MAGIC) {
    throw F.malformed("it is not in statman's wire format");
  }
  if (version > F.VERSION) {
    throw new F.RefusedReportError(
      'version',
      `the report is in version ${version} of the wire format, and this aggregator reads up to ` +
        `version ${F.VERSION}; upgrade the aggregator`,
    );
  }
}

function inflate(compressed: Buffer): Buffer {
  const options = { maxOutputLength: F.MAX_BODY_BYTES, chunkSize: INFLATE_CHUNK_BYTES };
  try {
    return process.getBuiltinModule('node:zlib').inflateSync(compressed, options);
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE'
      ? F.oversized(`${F.MAX_BODY_BYTES} bytes after decompression`)
      : F.malformed('its body is damaged or cut short');
  }
}

function readBody(body: Buffer, names: NameReader): F.Changes {
  const reader = new ByteReader(body);
  const namesAt = reader.skip(reader.sectionLength());
  const metrics: Metric[] = [];
  const levels: Metric[] = [];
  const removed: SeriesName[] = [];
  for (const name of names.read(body.toString('utf8', namesAt, reader.at))) {
    const flags = reader.byte();
    if (flags & ~KNOWN_FLAGS) throw F.malformed('a series has unknown flags');
    if (flags & F.HAS_CHANGE) {
      const isTable = name.type === 'histogram';
      const value = isTable ? checkTable(readTable(reader)) : checkNumber(reader.number());
      metrics.push(withValue(name, value));
    }
    if (flags & F.HAS_LEVEL) {
      if (!isLevel(name)) throw F.malformed(`a level cannot be ${quote(name.key)}`);
      levels.push(withValue(name, checkNumber(reader.number())));
    }
    if (flags & F.IS_REMOVED) removed.push({ key: name.key, type: name.type, labels: name.labels });
  }
  if (reader.remaining > 0) throw F.malformed('it has more values than names');
  return { metrics, levels: levels as Report['levels'], removed };
}
