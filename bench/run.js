// `npm run bench -- [NAME...] [--rows N] [--keys N] [--rounds N]` runs the named benchmarks, or all. docs/benchmarks.md has the method.
import { parseArgs } from 'node:util';
import { checkpoints } from './checkpoints.js';
import { hotspots, scale } from './hotspots.js';
import { idle } from './idle.js';
import { sql } from './sql.js';
import { parquet, postgis } from './stores.js';
import { latency } from './latency.js';
import { manyKeys } from './many-keys.js';
import { motion } from './motion.js';
import { nexmark } from './nexmark.js';
import { partitions } from './partitions.js';
import { protobufAgainstJson } from './protobuf.js';
import { sizing } from './sizing.js';
import { startUp } from './start-up.js';
import { threads } from './threads.js';
import { track } from './track.js';

const benchmarks = {
  hotspots,
  scale,
  sql,
  nexmark,
  motion,
  track,
  postgis,
  parquet,
  threads,
  partitions,
  protobuf: protobufAgainstJson,
  latency,
  idle,
  checkpoints,
  'many-keys': manyKeys,
  'start-up': startUp,
  sizing,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    keys: { type: 'string', default: '12000000' },
    rows: { type: 'string', default: '5000000' },
    rounds: { type: 'string', default: '3' },
  },
});
const unknown = positionals.find((name) => !Object.hasOwn(benchmarks, name));
if (unknown !== undefined) {
  console.error(`There is no benchmark \`${unknown}\`. Choose from ${Object.keys(benchmarks).join(', ')}.`);
  process.exit(2);
}
for (const name of positionals.length > 0 ? positionals : Object.keys(benchmarks)) {
  await benchmarks[name]({
    rows: Number(values.rows),
    keys: Number(values.keys),
    rounds: Number(values.rounds),
  });
}
