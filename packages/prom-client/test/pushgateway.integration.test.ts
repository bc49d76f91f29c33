import { freePort, launch, read, until } from '../../../test/support/programs';
import { Counter, Histogram, Pushgateway } from '../src';
import { isolate, samplesOf } from './support/clients';

isolate();

test("Prometheus's Pushgateway takes a compressed push, and its deletion", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  const flags = [`--web.listen-address=${address}`, '--persistence.file='];
  launch(flags, {}, { program: 'prometheus-pushgateway' });
  const url = `http://${address}`;
  await until(() =>
    read(`${url}/-/ready`).then(
      ({ status }) => status === 200,
      () => false,
    ),
  );
  const stored = async () => samplesOf((await read(`${url}/metrics`)).text);

  new Counter({ name: 'jobs_total', help: 'h' }).inc(2);
  new Histogram({ name: 'sizes', help: 'h', buckets: [1] }).observe(3);
  const gateway = new Pushgateway(url, { headers: { 'Content-Encoding': 'gzip' } });
  const [plain, sharded] = [null, { shard: 'a' }].map((groupings) => ({ jobName: 'j', groupings }));
  await gateway.push(plain);
  await gateway.pushAdd(sharded);
  const ofJobs = async () =>
    Object.entries(await stored()).filter(([id]) => /^jobs_total/.test(id));
  expect((await ofJobs()).map(([, value]) => value)).toEqual([2, 2]);
  expect(await stored()).toMatchObject({ 'sizes_sum{instance="",job="j",shard="a"}': 3 });

  expect(await gateway.delete(sharded)).toMatchObject({ resp: { statusCode: 202 } });
  await until(async () => (await ofJobs()).length === 1);
  // The deletion has not taken the header from later pushes.
  await gateway.push(sharded);
  expect(await ofJobs()).toHaveLength(2);
});
