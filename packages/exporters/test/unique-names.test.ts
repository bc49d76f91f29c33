import { runAtOnce } from '@statman/core/internal/reading';
import { useManualClock } from '@statman/core/testing';
import { UniqueNames } from '../src/shared/unique-names';

const wanting = (name: string, id = name) => ({
  id,
  isExact: id === name,
  claims: (mark) => [name + mark],
});

test('names that come and go are let go, but not those in use or marked', () => {
  const clock = useManualClock();
  const book = new UniqueNames();
  function marks(...applicants) {
    clock.advance(1000);
    return runAtOnce(book.marks(applicants));
  }
  const [, , mark] = marks(wanting('early'), wanting('a_b'), wanting('a_b', 'a.b'));
  for (let round = 0; round < 30; round++) {
    marks(
      wanting('a_b'),
      ...Array.from({ length: 100 }, (_, i) => wanting(`tenant.${round}.${i}`)),
    );
  }
  expect(mark).toMatch(/^_/);
  expect(marks(wanting('a_b', 'a.b'), wanting('early', 'other'))).toEqual([mark, '']);
  expect(marks(wanting('a_b', 'a-b'), wanting('tenant.29.0', 'late'))).not.toContain('');
  clock.restore();
});
