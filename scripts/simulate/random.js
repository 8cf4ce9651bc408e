/** A seeded source of numbers: a Weyl sequence, scrambled by the finaliser of MurmurHash3. */
export function seededRandom(seed) {
  let state = seed | 0;
  const uniform = () => {
    let bits = (state = (state + 0x9e3779b9) | 0);
    bits = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
  return {
    /** From 0 up to, but not including, 1. */
    uniform,
    below: (limit) => Math.floor(uniform() * limit),
    /** With mean 0 and standard deviation 1. */
    normal: () => Math.sqrt(-2 * Math.log(1 - uniform())) * Math.cos(2 * Math.PI * uniform()),
  };
}
