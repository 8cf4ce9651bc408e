/** With these, about one absent key in a hundred is taken for present. */
const BITS_PER_KEY = 11;
const PROBES = 6;
/** A key's bits lie in one line of the processor's cache. */
const WORDS_PER_LINE = 16;

/** FNV-1a with a final mix. */
export function hashBytes(bytes: Uint8Array, start: number, end: number): number {
  let hash = 0x811c9dc5 | 0;
  for (let i = start; i < end; i++) hash = Math.imul(hash ^ bytes[i], 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
  return hash ^ (hash >>> 16);
}

/** A blocked Bloom filter over hashes. It never denies one that was added. */
export class BloomFilter {
  private readonly words: Int32Array;
  private readonly lines: number;

  constructor(keys: number) {
    this.lines = Math.max(1, Math.ceil((keys * BITS_PER_KEY) / (32 * WORDS_PER_LINE)));
    this.words = new Int32Array(this.lines * WORDS_PER_LINE);
  }

  add(hash: number): void {
    const line = ((hash >>> 0) % this.lines) * WORDS_PER_LINE;
    for (let i = 0, bits = hash; i < PROBES; i++) {
      bits = Math.imul(bits, 0x9e3779b1) + 1;
      this.words[line + (bits >>> 28)] |= 1 << (bits >>> 23);
    }
  }

  mayHave(hash: number): boolean {
    const line = ((hash >>> 0) % this.lines) * WORDS_PER_LINE;
    for (let i = 0, bits = hash; i < PROBES; i++) {
      bits = Math.imul(bits, 0x9e3779b1) + 1;
      if ((this.words[line + (bits >>> 28)] & (1 << (bits >>> 23))) === 0) return false;
    }
    return true;
  }
}
