import { createInterface } from 'node:readline/promises';
import { UsageError } from '../model/errors.js';

/** Asks on the terminal. `action` is the verb for what `--yes` would do. */
export async function confirm(question: string, action: string): Promise<boolean> {
  process.stderr.write(`${question} [y/N] `);
  for await (const answer of createInterface({ input: process.stdin }))
    return /^y(es)?$/i.test(answer.trim());
  throw new UsageError(`\nThere was no answer. Pass \`--yes\` to ${action} without being asked.`);
}
