import type * as Inspector from 'node:inspector';
import { sharedByCopies } from '@statman/core/internal';

export type CpuProfile = Inspector.Profiler.Profile;
export type HeapNode = Inspector.HeapProfiler.SamplingHeapProfileNode;
export type CallFrame = Inspector.Runtime.CallFrame;

/** In ms. */
export const SAMPLING_INTERVAL = 10;
const BYTES_PER_SAMPLE = 512 * 1024;

/** Node's types leave it out. */
type Module = typeof Inspector & {
  console: Record<'profile' | 'profileEnd', (title: string) => void>;
};

/** V8's samplers of this thread. Any method may throw. */
export class Samplers {
  private readonly inspector = process.getBuiltinModule('node:inspector') as Module;
  /** It is never closed, since V8 would then reset the coverage that another session is taking. */
  private readonly session = sharedByCopies('profiler.session.v1', () => {
    const session = new this.inspector.Session();
    session.connect();
    return session;
  });
  private slices = 0;

  constructor() {
    this.ask('Profiler.enable');
    this.ask('Profiler.setSamplingInterval', { interval: 1000 * SAMPLING_INTERVAL });
    this.startHeap();
    this.inspector.console.profile(this.title);
  }

  private get title(): string {
    return `statman ${this.slices}`;
  }

  /**
   * Ends the slice. Starting V8's profiler takes up to a second, so the next slice begins first,
   * which only the console's profiles can do.
   */
  cut(goesOn: boolean): CpuProfile {
    const { session, inspector, title } = this;
    this.slices++;
    if (goesOn) inspector.console.profile(this.title);
    let profile: CpuProfile | undefined;
    const take = ({ params }: { params: { profile: CpuProfile } }) => (profile = params.profile);
    session.once('Profiler.consoleProfileFinished', take);
    inspector.console.profileEnd(title);
    session.off('Profiler.consoleProfileFinished', take);
    if (!profile) throw new Error('something else has ended its profile');
    return profile;
  }

  /** Forces a full collection. Gives nothing if another tool had stopped the sampling, which begins anew. */
  readHeap(): HeapNode | undefined {
    try {
      const answer = this.ask('HeapProfiler.getSamplingProfile');
      return (answer as Inspector.HeapProfiler.GetSamplingProfileReturnType).profile.head;
    } catch {
      this.startHeap();
      return undefined;
    }
  }

  stopHeap(): void {
    this.ask('HeapProfiler.disable');
  }

  /** While a session is open, V8 keeps what is given to `console.log`. A debugger may want that. */
  releaseLogged(): void {
    if (this.inspector.url() === undefined) this.ask('Runtime.discardConsoleEntries');
  }

  private startHeap(): void {
    this.ask('HeapProfiler.startSampling', { samplingInterval: BYTES_PER_SAMPLE });
  }

  /** A session of the thread's own answers at once. */
  private ask(method: string, parameters?: object): unknown {
    let outcome: [Error | null, unknown?] = [new Error(`${method} got no answer`)];
    this.session.post(method, parameters, (...given) => (outcome = given));
    if (outcome[0]) throw outcome[0];
    return outcome[1];
  }
}
