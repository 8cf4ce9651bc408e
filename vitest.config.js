import { defineConfig } from 'vitest/config';
import { LongestFirst } from './test/support/longest-first.js';

export default defineConfig({
  test: {
    include: ['test/**/*.test.js'],
    globalSetup: ['test/kafka/support/global-setup.js'],
    setupFiles: ['test/support/seed.js'],
    // Time-outs only catch hangs: speed is measured in bench/.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    // One more than CI has cores, since many tests wait for a server.
    maxWorkers: 3,
    sequence: { sequencer: LongestFirst },
  },
});
