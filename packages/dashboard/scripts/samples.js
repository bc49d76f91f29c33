const { deflateSync } = require('node:zlib');
const { encodeReport } = require('@statman/aggregator');

const HEADER_LENGTH_AT = 9;
const HEADER_AT = 11;

/** A made-up report's messages, with attachments added as docs/reference/wire-format.md says. */
function encodeWithSamples(report, samples, kind = 'error') {
  const [first, ...others] = encodeReport(report).map((message) => Buffer.from(message));
  const head = JSON.stringify({ kind, time: report.end - 300 });
  const section = deflateSync(samples.map((body) => `${head}\n${JSON.stringify(body)}\n`).join(''));
  const bodyAt = HEADER_AT + first.readUInt16LE(HEADER_LENGTH_AT);
  const members = JSON.parse(first.toString('utf8', HEADER_AT, bodyAt));
  const header = Buffer.from(JSON.stringify({ ...members, attached: section.length }));
  first.writeUInt16LE(header.length, HEADER_LENGTH_AT);
  const sections = [first.subarray(0, HEADER_AT), header, first.subarray(bodyAt), section];
  return [Buffer.concat(sections), ...others];
}

module.exports = { encodeWithSamples };
