// What the aggregator, the exporters and the dashboard share.
// Not part of the public API.

export { ChunkSum } from './chunk-sum';
export { type Chunk, ChunkPacker, ChunkReader } from './chunk';
export { addLabel, completes, hasSameDetails, isSameDescription, mergeGauge } from './descriptions';
export { FramedTotals, readingsOf } from './framed-totals';
export { framing } from './framing';
export { countLoss } from './losses';
export { HttpClient, parseHttpUrl, parseRetryAfter, type Reply } from './network/http-client';
export { IdleClock } from './network/idle-clock';
export { isOwnRequest } from './network/own-requests';
export { isOwnServer, markOwnServer } from './network/own-servers';
export { failureOf, release, watchConnects } from './network/sockets';
export { backOff, Outbox, type Outcome } from './outbox';
export { SeriesIndex } from './series-index';
export { Spare } from './spare';
export { streamInSlices } from './stream';
