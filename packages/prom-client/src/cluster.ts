import cluster, { type Worker } from 'node:cluster';
import { topic } from '@statman/aggregator/internal/cluster';
import { randomId, setTimer } from '@statman/core/internal';
import { aggregateAll } from './aggregate';
import type { RegistryContentType } from './types';
import type { JsonMetric } from './family';
import { register, Registry, registryJson } from './registry';

// The workers send their registries, and not statman's reports: those come only after `start()`, lag
// behind, and know nothing of registries.

/** A question has only its `id`. `registries` is the JSON form of each, as text. */
interface Message {
  readonly id: string;
  readonly registries?: string;
  readonly error?: string;
}

const { listen, post } = topic<Message>('NODE_STATMAN_REGISTRIES');
/** The `id` of what a worker leaves behind. */
const LAST_WORDS = 'shutdown';
/** In ms. */
const TIMEOUT = 5000;

let registries: readonly Registry<RegistryContentType>[] = [register];
/** The sums of the workers that have shut down; none until the primary listens for them. */
let inherited: JsonMetric[] | undefined;
const departed = new WeakSet<Worker>();

/** Gives a cluster's primary the metrics of its workers. */
export class AggregatorRegistry<
  ContentType extends RegistryContentType,
> extends Registry<ContentType> {
  constructor(contentType?: ContentType) {
    super(contentType);
    if (cluster.isWorker || inherited) return;
    inherited = [];
    for (const worker of workers()) listenForLastWords(worker);
    cluster.on('fork', listenForLastWords);
  }

  /** Call it in the workers. By default they answer with the global `register`. */
  static setRegistries(chosen: Registry<RegistryContentType> | Registry<RegistryContentType>[]) {
    registries = checkRegistries(chosen);
  }

  /** The page for a scrape of all workers. It rejects if one has not answered within 5 s. */
  async clusterMetrics(): Promise<string> {
    const all = await askWorkers();
    return all.length === 0 ? '' : Registry.aggregate(all, this.contentType).metrics();
  }

  /** In a worker that is about to end: leaves its sums with the primary, so that they do not fall. */
  async shutdown(): Promise<void> {
    if (!cluster.isWorker) return;
    const message = await answer(LAST_WORDS, 'sum');
    if (message.error !== undefined) throw new Error(message.error);
    await new Promise((resolve) => post(process, message, resolve));
  }
}

/** As `AggregatorRegistry`, with the primary's own metrics too. */
export class ClusterRegistry<
  ContentType extends RegistryContentType,
> extends AggregatorRegistry<ContentType> {
  override async clusterMetrics(): Promise<string> {
    const all = await Promise.all([readOwn(), askWorkers()]);
    return Registry.aggregate(all.flat(), this.contentType).metrics();
  }
}

export function checkRegistries(given: unknown): Registry<RegistryContentType>[] {
  return [given].flat().map((registry) => {
    if (registry instanceof Registry) return registry as Registry;
    throw new TypeError(`Expected Registry, got ${typeof registry}`);
  });
}

function workers(): Worker[] {
  return Object.values(cluster.workers ?? {}).filter((one): one is Worker => !!one?.isConnected());
}

/** The metrics of each registry of each worker. One that ends meanwhile has none. */
async function askWorkers(): Promise<JsonMetric[][]> {
  const asked = workers();
  const answers = await Promise.all(asked.map(ask));
  const all = answers.filter((_, i) => !departed.has(asked[i]!)).flat();
  return inherited?.length ? [...all, inherited] : all;
}

function ask({ process: child }: Worker): Promise<JsonMetric[][]> {
  return new Promise((resolve, reject) => {
    const id = randomId();
    const cancel = setTimer(() => end({ id, error: 'Operation timed out.' }), TIMEOUT, true);
    const stopListening = listen(child, (message: Message) => message.id === id && end(message));
    const onGone = (): void => end({ id });
    function end({ registries = '[]', error }: Message): void {
      cancel();
      stopListening();
      child.off('disconnect', onGone);
      if (error === undefined) resolve(JSON.parse(registries) as JsonMetric[][]);
      else reject(new Error(error));
    }
    child.on('disconnect', onGone);
    post(child, { id }, (wasWritten) => wasWritten || onGone());
  });
}

function listenForLastWords(worker: Worker): void {
  listen(worker.process, ({ id, registries }: Message) => {
    if (id !== LAST_WORDS || departed.has(worker)) return;
    departed.add(worker);
    inherited = aggregateAll([inherited!, ...(JSON.parse(registries!) as JsonMetric[][])], true);
  });
}

function readOwn(aggregator?: string): Promise<JsonMetric[][]> {
  return Promise.all(registries.map((registry) => registryJson(registry, aggregator, true)));
}

async function answer(id: string, aggregator?: string): Promise<Message> {
  try {
    return { id, registries: JSON.stringify(await readOwn(aggregator), spellOut) };
  } catch (error) {
    return { id, error: error instanceof Error ? error.message : String(error) };
  }
}

/** JSON would turn a gauge's NaN or infinity into `null`, which adds up as 0. */
function spellOut(_: string, value: unknown): unknown {
  const isLost = typeof value === 'bigint' || (typeof value === 'number' && !isFinite(value));
  return isLost ? String(value) : value;
}

// A worker need do no more than import this package.
if (cluster.isWorker) {
  listen(process, ({ id }: Message) => void answer(id).then((reply) => post(process, reply)));
}
