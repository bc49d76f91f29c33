/** 64 buckets per doubling: a quantile is within 0.55%. */
export const DEFAULT_SCALE = 6;
export const MIN_SCALE = 0;
export const MAX_SCALE = 8;
/** Every bucket lies between these powers of two. */
export const MIN_EXPONENT = -1075;
export const MAX_EXPONENT = 333;

// A double's high word is its exponent and 20 bits of mantissa: nearly a fixed-point logarithm.
// The top 9 mantissa bits pick a slice of the doubling, narrow enough to hold at most one bucket
// boundary at the finest scale. Adding the slice's correction gives a word whose bits from 12 up
// are the finest bucket index: the low bits carry into it when the high word reaches the
// boundary's. If they have only just carried, the double's low word decides.

const SLICES = 512;
const SLICE_BITS = 11;
const FRACTION_BITS = 12;
const FRACTION = (1 << FRACTION_BITS) - 1;
const MANTISSA_BITS = 20;
const EXPONENT_BIAS = 1023;
const SMALLEST_NORMAL = 2 ** -1022;

const asDouble = new Float64Array([1]);
const asWords = new Int32Array(asDouble.buffer);
const HIGH = asWords[0] === 0 ? 1 : 0;
const LOW = 1 - HIGH;

const corrections = new Int32Array(SLICES);
const boundaryLowWords = new Uint32Array(SLICES);
const boundaries = new Float64Array(1 << MAX_SCALE);

for (let step = 0; step < boundaries.length; step++) {
  boundaries[step] = 2 ** (step / boundaries.length);
}
for (let slice = 0, nextBoundary = 0; slice < SLICES; slice++) {
  const indexAtStart = nextBoundary - 1;
  let boundaryOffset = FRACTION;
  asDouble[0] = boundaries[nextBoundary] ?? 2;
  const mantissa = asWords[HIGH]! - (EXPONENT_BIAS << MANTISSA_BITS);
  if (mantissa >> SLICE_BITS === slice) {
    boundaryOffset = mantissa - (slice << SLICE_BITS);
    boundaryLowWords[slice] = asWords[LOW]!;
    nextBoundary++;
  }
  corrections[slice] =
    (indexAtStart << FRACTION_BITS) +
    (FRACTION + 1 - boundaryOffset) -
    (slice << SLICE_BITS) -
    (EXPONENT_BIAS << MANTISSA_BITS);
}

/**
 * A fixed-point log2 that, shifted right by `shiftOf(scale)`, is the bucket index of a positive,
 * normal value. Any other number gives an index that no value from 1e-300 to 1e300 has.
 */
export function fixedLog2(value: number): number {
  asDouble[0] = value;
  const high = asWords[HIGH]!;
  const slice = (high >> SLICE_BITS) & (SLICES - 1);
  const log = (high + corrections[slice]!) | 0;
  if ((log & FRACTION) !== 0) return log;
  return asWords[LOW]! >>> 0 > boundaryLowWords[slice]! ? log : (log - 1) | 0;
}

export function shiftOf(scale: number): number {
  return MANTISSA_BITS - scale;
}

/** The bucket of a finite magnitude above 0. */
export function bucketIndex(magnitude: number, scale: number): number {
  if (magnitude >= SMALLEST_NORMAL) return fixedLog2(magnitude) >> shiftOf(scale);
  return bucketIndex(magnitude * 2 ** 64, scale) - (64 << scale);
}

/** The powers of two that most values lie between. Looking one up is ten times as quick as `**`. */
const MAX_TABLED_EXPONENT = 64;
const powers = /* @__PURE__ */ new Float64Array(2 * MAX_TABLED_EXPONENT + 1).map(
  (_, place) => 2 ** (place - MAX_TABLED_EXPONENT),
);

/** The magnitude just below a bucket: the inclusive upper bound of the one before. */
export function lowerBound(index: number, scale: number): number {
  const finest = index << (MAX_SCALE - scale);
  const exponent = finest >> MAX_SCALE;
  const isTabled = Math.abs(exponent) <= MAX_TABLED_EXPONENT;
  const power = isTabled ? powers[exponent + MAX_TABLED_EXPONENT]! : 2 ** exponent;
  return boundaries[finest & (boundaries.length - 1)]! * power;
}

/** The magnitude that stands for a bucket: the one with the least relative error to either end. */
export function bucketValue(index: number, scale: number, whole: boolean): number {
  const exponent = index >> scale;
  if (whole || Math.abs(exponent) > MAX_TABLED_EXPONENT) return computeValue(index, scale, whole);
  const power = powers[exponent + MAX_TABLED_EXPONENT]!;
  return valuesFromOne[(1 << scale) | (index & ((1 << scale) - 1))]! * power;
}

function computeValue(index: number, scale: number, whole: boolean): number {
  let low = lowerBound(index, scale);
  let high = Math.min(lowerBound(index + 1, scale), Number.MAX_VALUE);
  if (whole) {
    low = Math.floor(low) + 1;
    high = Math.floor(high);
  }
  return low >= high || low === 0 ? high : low * (2 / (1 + low / high));
}

/** From place 2^scale on, the values of that scale's buckets between 1 and 2. Doubling one is exact. */
const valuesFromOne = /* @__PURE__ */ new Float64Array(2 << MAX_SCALE).map((_, place) => {
  const scale = 31 - Math.clz32(place || 1);
  return computeValue(place - (1 << scale), scale, false);
});
