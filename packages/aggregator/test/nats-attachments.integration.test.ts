import { incr } from '@statman/core';
import { attach } from '@statman/core/internal/recording';
import { bodiesIn, drops, noise, reporterFor } from './attachments';
import { natsEnds } from './nats';
import { cleanUps } from './processes';
import { natsConfig, startNats } from './servers';
import { counted, isolate, until } from './support';

const warnings = isolate();
const later = cleanUps();
const { consume, send } = natsEnds(later);

test('attachments are cut to a small max_payload, and a later aggregator has them too', async () => {
  const { servers } = await startNats(later, natsConfig(later, { max_payload: 8192 }));
  const reporter = reporterFor(later, send({ servers }));
  const bodies = Array.from({ length: 10 }, () => noise(3000));
  for (let id = 0; id < 5000; id++) incr('hits', 1, { id });
  for (const body of [noise(20_000), ...bodies]) attach('error', body);
  await reporter.flush();
  const reader = consume({ servers });
  await until(() => bodiesIn(reader.aggregator).length >= bodies.length);
  expect([bodiesIn(reader.aggregator), reader.hits()]).toEqual([bodies, 5000]);
  expect([drops(), counted('statman.reports.dropped'), warnings]).toEqual([
    { transport: 1 },
    0,
    [],
  ]);
});
