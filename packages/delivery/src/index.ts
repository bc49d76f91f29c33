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
export { MAX_DEPTH, MAX_SITE_TEXT, PROFILE_VERSION, readProfileBody } from './profiles/bodies';
export { type ProfileBody, readStallBody, type StallBody } from './profiles/bodies';
export { CallTree, ROOT, type Site } from './profiles/call-tree';
export { foldProfile, packing, unpacking } from './profiles/packing';
export { SeriesIndex } from './series-index';
export { Spare } from './spare';
export { streamInSlices } from './stream';
