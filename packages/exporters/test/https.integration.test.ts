import { createServer } from 'node:https';
import { OtlpExporter } from '../src';
import { counterOf, dropped, isolate, send } from './support/metrics';
import { amountsOf } from './support/otlp';
import { certificate, httpServer, stopped } from './support/servers';

const warnings = isolate();

test('OTLP checks the server, and presents the certificate that its variables name', async () => {
  const { key, cert, keyFile, certFile } = certificate();
  const server = createServer({ key, cert, ca: cert, requestCert: true });
  const { port, requests } = await httpServer(undefined, server);
  const options = { url: `https://127.0.0.1:${port}/`, maxAttempts: 1, flushTimeout: 30_000 };

  await send(stopped(new OtlpExporter(options)), [counterOf('untrusted', 1)]);
  expect(warnings).toEqual([expect.stringContaining('SELF_SIGNED')]);
  await send(stopped(new OtlpExporter({ ...options, tls: { ca: cert } })), [
    counterOf('unknown', 1),
  ]);
  Object.assign(process.env, {
    OTEL_EXPORTER_OTLP_CERTIFICATE: certFile,
    OTEL_EXPORTER_OTLP_METRICS_CLIENT_CERTIFICATE: certFile,
    OTEL_EXPORTER_OTLP_CLIENT_KEY: keyFile,
  });
  await send(stopped(new OtlpExporter(options)), [counterOf('known', 1)]);
  expect([amountsOf(...requests), dropped()]).toEqual([{ known: 1 }, 2]);
});
