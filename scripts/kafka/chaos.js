// `npm run chaos`: the chaos tests, for several rounds and on three brokers. SEED and CHAOS_ROUNDS vary them.
import { startVitest } from 'vitest/node';

process.env.CHAOS_ROUNDS ??= '3';
// Skipping for want of Java would look like success.
process.env.CI = 'true';
const vitest = await startVitest('test', ['chaos'], { watch: false, maxWorkers: 1, reporters: ['verbose'] });
await vitest.close();
