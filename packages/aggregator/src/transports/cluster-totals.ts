import type { Metric } from '@statman/core';
import { FramedTotals } from '@statman/delivery';
import { checkMilliseconds, checkOptions, MAX_DELAY, randomId } from '@statman/core/internal';
import { setTimer } from '@statman/core/internal';
import { Task, type Frame, type Steps } from '@statman/core/internal/reading';
import { decodeBody } from '../wire/decode';
import { checkWorker, listen, NO_ANSWER, post, type ToWorker } from './cluster-channel';
import { CHANNEL_CLOSED } from './sender';

export interface ClusterTotalsOptions {
  /** The ms for which the primary may be silent; 2000 by default. */
  readonly timeout?: number;
}

/** Once it has begun to answer, a primary is known to be there, and gets this many times as long. */
const PATIENCE = 5;

/**
 * In a `node:cluster` worker, the `totals()` of the primary's aggregator, for serving `/metrics` from
 * any worker. Rejects if the primary does not answer in time.
 */
export async function clusterTotals(options: ClusterTotalsOptions = {}): Promise<Metric[]> {
  checkOptions('clusterTotals', options, ['timeout']);
  const timeout = checkMilliseconds('timeout', options.timeout ?? 2000);
  checkWorker('clusterTotals');
  return new Task(mapInSteps(await askForTotals(timeout), (metric) => metric)).run();
}

/** As `clusterTotals`, but they stay bytes until they are walked. */
export async function askForTotals(timeout: number): Promise<Iterable<Metric>> {
  const decode = (data: string): Frame => decodeBody(Buffer.from(data, 'base64'));
  return new FramedTotals(await new Task(mapInSteps(await ask(timeout), decode)).run());
}

function* mapInSteps<From, To>(items: Iterable<From>, map: (item: From) => To): Steps<To[]> {
  const results = [];
  for (const item of items) {
    results.push(map(item));
    yield;
  }
  return results;
}

/** One listener serves all questions, however many scrapes run at once. */
const questions = new Map<string, (message: ToWorker) => void>();
let stopListening: (() => void) | undefined;

function ask(timeout: number): Promise<string[]> {
  return new Promise((resolve, reject) => {
    const id = randomId();
    const parts: string[] = [];
    const finish = (error?: string): void => {
      if (!questions.delete(id)) return;
      cancel();
      if (questions.size === 0) stopListening?.();
      if (error === undefined) resolve(parts);
      else reject(new Error(`statman: no totals from the cluster: ${error}`));
    };
    const giveUpAfter = (delay: number, problem: string) =>
      setTimer(() => finish(`${problem} (waited ${delay} ms)`), delay, true);
    let cancel = giveUpAfter(timeout, `${NO_ANSWER}, and not be blocked`);
    if (questions.size === 0) {
      stopListening = listen(process, (message: ToWorker) => {
        if ('id' in message) questions.get(message.id)?.(message);
      });
    }
    questions.set(id, (message) => {
      if (message.op === 'answer') finish(message.error);
      if (message.op !== 'part') return;
      if (message.data !== undefined) parts.push(message.data);
      cancel();
      cancel = giveUpAfter(
        Math.min(PATIENCE * timeout, MAX_DELAY),
        'the primary is too busy to finish its answer',
      );
    });
    post(process, { op: 'totals', id }, (wasWritten) => {
      if (!wasWritten) finish(CHANNEL_CLOSED);
    });
  });
}
