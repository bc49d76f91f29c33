// For the other statman packages of the same version. Not part of the public API.

export { hasClusterPrimary, isPm2Worker } from './transports/cluster-channel';
export { askForTotals } from './transports/cluster-totals';
export { optionalClusterSender } from './transports/cluster-worker';
export { REPORTS_PATH } from './transports/http-protocol';
export { checkReportUrl } from './transports/http-sender';
export { checkServers, checkStream, checkSubject } from './transports/nats-options';
export { bearerToken, checkToken, isSameToken } from './transports/token';
export { pacedTotals, queryOf, toNodeRow } from './aggregator';
export type { Span } from './reading/coverage';
export type { Query } from './reading/query';
export type { NodeState, Run } from './reading/statuses';
export type { Held } from './windows/attachments';
export type { Series } from './windows/catalog';
export { adoptOptions, sayFarewell } from './handover';
export { MAX_FILE_BYTES, RefusedFileError, tooLarge } from './saved/format';
export { checkSavedHead, HEAD_BYTES, openSaved, type SavedRun } from './saved/open';
export {
  collectLastReports,
  expectLastReports,
  runSender,
  type RunSenderOptions,
} from './transports/last-reports';
export { keepLastLevels, savedText } from './saved/save';
