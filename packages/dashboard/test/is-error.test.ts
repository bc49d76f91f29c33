import { snapshot } from '@statman/core';
import { instrumentFetch } from '@statman/http';
import { isFailedRequest, isServed } from '../src/reading/conventions';
import { requests } from './support';

test("a 5xx is a failure, unless statman's own isError has said that it is none", () => {
  const handler = instrumentFetch(() => new Response('', { status: 503 }), {
    route: ({ url }) => new URL(url).pathname,
    isError: ({ url }) => (url.endsWith('/ready') ? false : undefined),
  });
  for (const path of ['/ready', '/orders']) handler(new Request(`http://shop${path}`));
  handler.stop();
  const series = [...snapshot().filter(isServed), requests('GET', '/foreign', 503, [1])];
  expect(series.map((one) => [one.labels['http.route'], isFailedRequest(one)]).sort()).toEqual([
    ['/foreign', true],
    ['/orders', true],
    ['/ready', false],
  ]);
});
