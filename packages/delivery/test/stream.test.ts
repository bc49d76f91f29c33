import { useManualClock } from '@statman/core/testing';
import { streamInSlices } from '../src';

let clock;
beforeEach(() => (clock = useManualClock()));
afterEach(() => clock.restore());

test('a stream makes its pieces only as they are read', async () => {
  let made = 0;
  function* pieces() {
    for (; made < 100; clock.advance(1)) yield made++ % 2 === 0 ? made : undefined;
  }
  const read: number[] = [];
  for await (const piece of streamInSlices(pieces())) {
    expect(made - piece).toBeLessThan(10);
    read.push(piece);
  }
  expect(read).toHaveLength(50);
});
