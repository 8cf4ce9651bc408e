import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { TEST_ENDING, TestFile, testFileOf } from '../../src/testing/test-file.js';
import { root } from '../support/cli.js';

const examples = readdirSync(join(root, 'topologies'))
  .filter((name) => /\.ya?ml$/.test(name) && !TEST_ENDING.test(name))
  .map((name) => `topologies/${name}`);

describe.each(examples)('%s', (example) => {
  it('has tests beside it, and they pass', async () => {
    const path = join(root, testFileOf(example));
    expect(existsSync(path), `${path} exists`).toBe(true);
    const file = await TestFile.load(path);
    for (const [index, name] of file.names.entries()) expect(await file.run(index), name).toEqual([]);
  });
});
