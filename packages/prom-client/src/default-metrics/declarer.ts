import { threadId } from 'node:worker_threads';
import { Gauge } from '../metrics/gauge';
import type { Registry } from '../registry';
import { ownsTable } from '../table/place';
import type { Aggregator, LabelValues, RegistryContentType } from '../types';

interface GaugeOptions {
  readonly aggregator?: Aggregator;
  /** The one label by whose values `read` gives its numbers. */
  readonly by?: string;
  readonly labels?: LabelValues<string>;
}

type Read = () => number | undefined | Iterable<readonly [text: string, value: number]>;

/** Makes default metrics, with the prefix, labels and registry of one call. */
export class Declarer {
  /** For what each thread has of its own. A worker's would otherwise overwrite the main thread's. */
  readonly threadLabels: LabelValues<string>;

  constructor(
    private readonly registry: Registry<RegistryContentType>,
    private readonly prefix: string,
    readonly labels: LabelValues<string>,
  ) {
    this.threadLabels = ownsTable ? labels : { thread: threadId, ...labels };
  }

  configuration(name: string, help: string, ownLabels: readonly string[] = []) {
    const labelNames = [...new Set([...ownLabels, ...Object.keys(this.threadLabels)])];
    return { name: this.prefix + name, help, labelNames, registers: [this.registry] };
  }

  gauge(name: string, help: string, read: Read, options: GaugeOptions = {}): void {
    const { aggregator, by, labels = this.threadLabels } = options;
    new Gauge({
      ...this.configuration(name, help, by ? [by] : Object.keys(labels)),
      aggregator,
      collect() {
        this.reset();
        let got;
        try {
          got = read();
        } catch {
          // A sandbox may refuse a read, and a process may be out of descriptors.
        }
        if (typeof got === 'number') this.set(labels, got);
        else if (!got) this.remove(labels);
        else for (const [text, value] of got) this.set({ [by!]: text, ...labels }, value);
      },
    });
  }
}
