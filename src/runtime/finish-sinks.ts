import type { RunContext } from '../sinks/sink.js';
import { allSinks, type Plan } from '../topology/plan.js';

/** Tells the sinks that every task has come to the end of its input, and has published all its rows. */
export async function finishSinks(plan: Plan, run: Omit<RunContext, 'name'>): Promise<void> {
  for (const { id, sink } of allSinks(plan)) await sink.finish?.({ ...run, name: `${plan.name}/${id}` });
}
