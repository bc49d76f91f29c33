import { samplesOf } from '../../packages/prom-client/test/support/clients';

/** Checks what `fixtures/prom-client/libraries.js` printed when it ran on the drop-in. */
export function expectLibrariesToWork({ isOurs, pages }) {
  expect(isOurs).toBe(true);
  const route = 'method="GET",route="/orders/:id",status_code="200"';
  expect(samplesOf(pages.express)).toMatchObject({
    'http_request_duration_seconds_count{method="GET",path="/orders/#val",status_code="200"}': 3,
    up: 1,
  });
  for (const page of [pages.fastify, pages.fastify14]) {
    expect(samplesOf(page)).toMatchObject({
      [`http_request_duration_seconds_count{${route}}`]: 3,
      [`http_request_summary_seconds_count{${route}}`]: 3,
    });
    // Ours, and not a copy of the real one that came with the plugin.
    expect(page).toContain('# HELP process_cpu_seconds_total CPU time in all');
  }
  expect(samplesOf(pages.nest)).toMatchObject({ 'orders_total{app="shop",shop="a"}': 3 });
}
