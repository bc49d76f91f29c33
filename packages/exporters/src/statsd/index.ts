import { checkInteger, environmentVariable } from '@statman/core/internal';
import type { Destination } from '../push/destination';
import { PushExporter } from '../push/exporter';
import { FlatNames, spellAsPath } from '../push/flat-names';
import { Losses } from '../push/losses';
import { checkChoice, checkHost, checkPrefix, checkPushOptions } from '../push/options';
import type { PushOptions } from '../push/options';
import { BatchWriter, type TextBatch } from '../push/text-batches';
import { checkLabels } from '../shared/labels';
import { agentAddress } from './agent-address';
import { spellForDatadog, StatsdLines } from './format';
import { UdpSender } from './udp';

export interface StatsdOptions extends PushOptions {
  /** `127.0.0.1` by default. */
  readonly host?: string;
  /** 8125 by default. */
  readonly port?: number;
  /** Goes before every name. */
  readonly prefix?: string;
  /** 1432 by default, which suits a local network; 512 suits the internet. */
  readonly maxPacketBytes?: number;
}

export interface DogStatsdOptions extends StatsdOptions {
  /** `distribution`, the default, lets Datadog work out percentiles across hosts. */
  readonly histograms?: 'distribution' | 'summary';
}

/** A batch is many packets, since an attempt of the outbox costs more than sending one. */
const BATCH_BYTES = 2 ** 15;

const OPTIONS = ['host', 'port', 'prefix', 'maxPacketBytes'];

/** Sends to StatsD over UDP, every 10 s by default, with labels as parts of the name. */
export class StatsdExporter extends PushExporter {
  constructor(options: StatsdOptions = {}) {
    checkPushOptions('StatsdExporter', options, OPTIONS);
    super(options, statsd('statsd', options, new FlatNames(spellAsPath, true)));
  }
}

/** Sends to a Datadog Agent, or to any server that takes its tags, every 10 s by default. */
export class DogStatsdExporter extends PushExporter {
  constructor(given: DogStatsdOptions = {}) {
    checkPushOptions('DogStatsdExporter', given, [...OPTIONS, 'histograms']);
    const { histograms = 'distribution' } = given;
    const hasDistributions =
      checkChoice('histograms', histograms, ['distribution', 'summary']) === 'distribution';
    const entityId = environmentVariable('DD_ENTITY_ID');
    const names = new FlatNames((metric) => spellForDatadog(metric, entityId), !hasDistributions);
    const options = {
      ...given,
      ...agentAddress(given),
      labels: {
        env: environmentVariable('DD_ENV'),
        service: environmentVariable('DD_SERVICE'),
        version: environmentVariable('DD_VERSION'),
        ...checkLabels('labels', given.labels),
      },
    };
    super(options, statsd('dogstatsd', options, names, hasDistributions));
  }
}

function statsd(
  name: 'statsd' | 'dogstatsd',
  options: StatsdOptions,
  names: FlatNames,
  hasDistributions = false,
): Destination<TextBatch> {
  const maxLineBytes = checkInteger('maxPacketBytes', options.maxPacketBytes ?? 1432, 64, 65_507);
  const prefix = checkPrefix(options.prefix);
  const dialect = { prefix, signMeansChange: name === 'statsd', hasDistributions, maxLineBytes };
  const losses = new Losses(name);
  const host = checkHost('host', options.host ?? '127.0.0.1');
  const port = checkInteger('port', options.port ?? 8125, 1, 65_535);
  const sender = new UdpSender(host, port, options.lookup, losses, maxLineBytes);
  // The last line of a packet has no line break.
  const maxPieceBytes = maxLineBytes + 1;
  const writer = new BatchWriter(
    { maxBytes: Math.max(BATCH_BYTES, maxPieceBytes), maxPieceBytes },
    losses,
  );
  return {
    losses,
    coverage: 'changes',
    defaultInterval: 10_000,
    encode(contents, emit) {
      sender.beginExport();
      return names.encode(contents, writer, emit, new StatsdLines(writer, dialect).write);
    },
    send: sender.send,
    close: sender.close,
  };
}
