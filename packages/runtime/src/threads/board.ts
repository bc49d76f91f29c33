import { runtimeArea } from '@statman/core/internal/recording';

// What threads tell each other, in the table's shared memory: a post for each event loop, and how
// much of each process-wide total has been counted. Times are ms of uptime. Nothing here waits for
// another thread. Every installed copy reads this layout, so core's layout version covers it too.

const MAX_TOTALS = 16;
const MAX_LOOPS = 256;
const POST_WORDS = 12;
const FIRST_POST = 2 * MAX_TOTALS;
const WORDS = FIRST_POST + MAX_LOOPS * POST_WORDS;

/** The thread's id plus 1; 0 in a free post. */
const OWNER = 0;
const BEING_FREED = -1;
const PARENT = 1;
const TASK = 2;
const HAS_SERIES = 3;
const STARTED_AT_F64 = 2;
const DUE_AT_F64 = 3;
const ACTIVE_F64 = 4;
const LOST_IDLE_F64 = 5;

interface Views {
  readonly i32: Int32Array;
  readonly f64: Float64Array;
  readonly totals: BigInt64Array;
}

let views: Views | undefined;

function board(): Views {
  if (views) return views;
  const i32 = runtimeArea(WORDS) ?? new Int32Array(WORDS);
  const f64 = new Float64Array(i32.buffer, i32.byteOffset, WORDS / 2);
  return (views = { i32, f64, totals: new BigInt64Array(i32.buffer, i32.byteOffset, MAX_TOTALS) });
}

/** Gives the part of a whole-numbered total that no thread has taken before. */
export function takeIncrease(index: number, total: number): number {
  const { totals } = board();
  for (const next = BigInt(total); ;) {
    const taken = Atomics.load(totals, index);
    if (next <= taken) return 0;
    if (Atomics.compareExchange(totals, index, taken, next) === taken) return Number(next - taken);
  }
}

export class Post {
  private readonly i32: Int32Array;
  private readonly f64: Float64Array;

  private constructor(
    readonly id: number,
    at: number,
  ) {
    this.i32 = board().i32.subarray(at, at + POST_WORDS);
    this.f64 = board().f64.subarray(at / 2, (at + POST_WORDS) / 2);
  }

  static all(): Post[] {
    const { i32 } = board();
    const posts = [];
    for (let at = FIRST_POST; at < WORDS; at += POST_WORDS) {
      const owner = i32[at + OWNER]!;
      if (owner > 0) posts.push(new Post(owner - 1, at));
    }
    return posts;
  }

  /** Finds or makes a thread's post, which it and its parent may do at once. None if all are taken. */
  static open(id: number, startedAt: number): Post | undefined {
    const existing = Post.all().find((post) => post.id === id);
    if (existing) return existing;
    for (let at = FIRST_POST; at < WORDS; at += POST_WORDS) {
      const owner = Atomics.compareExchange(board().i32, at + OWNER, 0, id + 1);
      if (owner !== 0 && owner !== id + 1) continue;
      const post = new Post(id, at);
      post.f64[STARTED_AT_F64] = startedAt;
      return post;
    }
    return undefined;
  }

  static isAnyBeating(): boolean {
    return Post.all().some(({ dueAt }) => dueAt !== undefined);
  }

  get startedAt(): number {
    return this.f64[STARTED_AT_F64]!;
  }

  get parent(): number | undefined {
    return this.i32[PARENT] === 0 ? undefined : this.i32[PARENT]! - 1;
  }

  get task(): number | undefined {
    return this.i32[TASK] || undefined;
  }

  /** When the loop should next come round. Only a thread that is collecting says. */
  get dueAt(): number | undefined {
    return this.f64[DUE_AT_F64] || undefined;
  }

  /** Whether the thread has recorded series under its own name. */
  get hasSeries(): boolean {
    return this.i32[HAS_SERIES] === 1;
  }

  /** What the thread last said of its `lostIdle`. */
  get lostIdle(): number {
    return this.f64[LOST_IDLE_F64]!;
  }

  set lostIdle(time: number) {
    this.f64[LOST_IDLE_F64] = time;
  }

  /** The parent can only infer the task, so what the thread itself says comes first. */
  setParent(parent: number, likelyTask: number | undefined): void {
    this.i32[PARENT] = parent + 1;
    Atomics.compareExchange(this.i32, TASK, 0, likelyTask ?? 0);
  }

  setTask(task: number): void {
    Atomics.store(this.i32, TASK, task);
  }

  beat(dueAt: number, active: number): void {
    this.f64[DUE_AT_F64] = dueAt;
    this.f64[ACTIVE_F64] = active;
    this.i32[HAS_SERIES] = 1;
  }

  stopBeating(): void {
    this.f64[DUE_AT_F64] = 0;
  }

  /** The loop's active time by its heartbeat: for as long as one is overdue, the loop is busy. */
  activeAt(time: number): number | undefined {
    const active = this.f64[ACTIVE_F64]!;
    const { dueAt } = this;
    return dueAt === undefined ? undefined : active + Math.max(0, time - dueAt);
  }

  /** False if another thread freed it first. */
  free(): boolean {
    const owner = this.id + 1;
    if (Atomics.compareExchange(this.i32, OWNER, owner, BEING_FREED) !== owner) return false;
    this.i32.fill(0, OWNER + 1);
    Atomics.store(this.i32, OWNER, 0);
    return true;
  }
}
