import type { Aggregator } from './aggregator';
import { Sender, type ReportSender } from './transports/sender';

// For when the application's `start` takes over from the preload. These reach into private members,
// so that they are no part of the public API.

/** Tells the receiver that the run of the latest report has ended, without stopping the sender. */
export function sayFarewell(sender: ReportSender): void {
  if (sender instanceof Sender) sender['sayFarewell']();
}

/** Gives an aggregator that has no subscribers the options of `model`, and keeps all that it holds. */
export function adoptOptions(aggregator: Aggregator, model: Aggregator): void {
  const [store, wanted] = [aggregator['store'], model['store']];
  Object.assign(aggregator, { maxWindow: model.maxWindow });
  Object.assign(aggregator['feed']['source'], model['feed']['source']);
  Object.assign(store['limits'], wanted['limits']);
  Object.assign(store.catalog, { ownService: wanted.catalog.ownService });
}
