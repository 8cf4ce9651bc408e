import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { loadCodec } from '../../src/formats/compression/codecs.js';

const text = Buffer.from('pickup,40.7,-73.9\n'.repeat(20_000));

describe.each(['gzip', 'deflate', 'snappy', 'lz4', 'zstd'])('%s', (name) => {
  it('gives back what it compressed', async () => {
    const codec = await loadCodec(name);
    fc.assert(
      fc.property(fc.uint8Array({ maxLength: 300 }), fc.integer({ min: 1, max: 900 }), (piece, times) => {
        const bytes = Buffer.concat(Array(times).fill(piece));
        return codec.decompress(codec.compress(bytes), 1e6).equals(bytes);
      }),
      { numRuns: 30 },
    );
  });

  it('expands up to the limit and not a byte past it', async () => {
    const codec = await loadCodec(name);
    const packed = codec.compress(text);
    expect(codec.decompress(packed, text.length).length).toBe(text.length);
    expect(() => codec.decompress(packed, text.length - 1)).toThrow(/past the limit/);
    expect(() => codec.decompress(codec.compress(Buffer.alloc(2e7)), 1000)).toThrow(/past the limit/);
  });

  it('says that a block which was cut short is damaged', async () => {
    const codec = await loadCodec(name);
    const packed = codec.compress(text);
    expect(() => codec.decompress(packed.subarray(0, packed.length >> 1), 1e6)).toThrow(/is damaged/);
  });
});

it.each(['gzip', 'lz4', 'zstd'])('%s reads frames that follow one another', async (name) => {
  const codec = await loadCodec(name);
  const frames = Buffer.concat(['one ', 'two'].map((word) => codec.compress(Buffer.from(word))));
  expect(codec.decompress(frames, 100).toString()).toBe('one two');
});

it("snappy reads xerial's framing", async () => {
  const codec = await loadCodec('snappy');
  const blocks = ['one ', 'two'].map((word) => codec.compress(Buffer.from(word)));
  const framed = Buffer.concat([
    Buffer.from('82534e41505059000000000100000001', 'hex'),
    ...blocks.flatMap((block) => [Buffer.from([0, 0, 0, block.length]), block]),
  ]);
  expect(codec.decompress(framed, 100).toString()).toBe('one two');
});
