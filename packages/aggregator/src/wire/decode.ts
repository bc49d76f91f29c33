import { ByteReader, DistributionBuffer, isLevel } from '@statman/core/internal/reading';
import { readDistribution, type Descriptor, type Frame } from '@statman/core/internal/reading';
import { HAS_CHANGE, HAS_LEVEL, IS_IDLE, IS_REDESCRIBED } from '@statman/core/internal/reading';
import { IS_REMOVED } from '@statman/core/internal/reading';
import { quote } from '@statman/core/internal';
import { decodeAttachments } from './attachments';
import { checkHeader, checkMoments, checkNumber } from './checks';
import * as F from './format';
import { NameReader, parseJson } from './names';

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
  const { node, service, version, worker, run, sequence, part, leaving } = header;
  const { start, end, elapsed, interval, attached = 0 } = header;
  const bodyEnd = Math.max(bodyAt, bytes.length - attached);
  const rows = decodeBody(bytes.subarray(bodyAt, bodyEnd), names);
  const frame =
    attached > 0 ? { ...rows, attachments: decodeAttachments(bytes.subarray(bodyEnd)) } : rows;
  const age = bytes.readUInt32LE(F.AGE_AT);
  return {
    node,
    service,
    version,
    worker,
    run,
    sequence,
    part,
    leaving,
    start,
    end,
    elapsed,
    interval,
    age,
    frame,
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

function inflate(compressed: Uint8Array): Buffer {
  const options = { maxOutputLength: F.MAX_BODY_BYTES, chunkSize: INFLATE_CHUNK_BYTES };
  try {
    return process.getBuiltinModule('node:zlib').inflateSync(compressed, options);
  } catch (error) {
    throw (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE'
      ? F.oversized(`${F.MAX_BODY_BYTES} bytes after decompression`)
      : F.malformed('its body is damaged or cut short');
  }
}

/** The body itself becomes the frame's bytes, once every row has been found sound. */
export function decodeBody(compressed: Uint8Array, names = new NameReader()): Frame {
  const bytes = inflate(compressed);
  const reader = new ByteReader(bytes);
  try {
    const namesAt = reader.skip(bytes.readUInt32LE(reader.skip(4)));
    const descriptors = names.read(bytes.toString('utf8', namesAt, reader.at));
    const offsets = [reader.at];
    for (const descriptor of descriptors) {
      checkRow(reader, descriptor);
      offsets.push(reader.at);
    }
    if (reader.remaining > 0) throw F.malformed('it has more values than names');
    return { descriptors, offsets, bytes };
  } catch (error) {
    throw F.asRefusal(error);
  }
}

let unpacked: DistributionBuffer | undefined;

export function checkRow(reader: ByteReader, descriptor: Descriptor): void {
  const flags = reader.byte();
  if (flags & ~(HAS_CHANGE | HAS_LEVEL | IS_REMOVED | IS_IDLE | IS_REDESCRIBED)) {
    throw F.malformed('a series has unknown flags');
  }
  if (flags & HAS_CHANGE && descriptor.type === 'histogram') {
    checkMoments(readDistribution(reader, (unpacked ??= new DistributionBuffer())));
    const { count } = unpacked;
    if (count > Number.MAX_SAFE_INTEGER) throw F.malformed(`a count cannot be ${count}`);
  } else if (flags & HAS_CHANGE) {
    checkNumber(reader.number());
  }
  if (flags & HAS_LEVEL) {
    if (!isLevel(descriptor)) throw F.malformed(`a level cannot be ${quote(descriptor.key)}`);
    checkNumber(reader.number());
  }
}
