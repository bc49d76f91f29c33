/** Gives a function that draws a seeded number from `low` up to `high`. */
function randomFrom(seed) {
  let state = 1 + (Math.abs(Math.imul(seed, 0x9e3779b1)) % 0x7ffffffe);
  return (low, high) => low + ((high - low) * (state = (state * 48271) % 0x7fffffff)) / 0x7fffffff;
}

module.exports = { randomFrom };
