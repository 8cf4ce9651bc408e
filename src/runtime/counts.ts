import type { Value } from '../model/value.js';
import { storedList, storedNumber } from '../state/stored.js';
import { allSinks, type Component, type Plan } from '../topology/plan.js';

/** In the order in which checkpoints store them. */
export const countNames = ['in', 'out', 'filtered', 'late', 'rejected', 'hidden'] as const;

export type CountName = (typeof countNames)[number];

/** What a component has done with its rows since the application began. */
export type Counts = Record<CountName, number>;

/** The counts of each task, by its name and then by the key of each component. */
export type TaskCounts = ReadonlyMap<string, ReadonlyMap<string, Counts>>;

/** All the parts of a plan that have counts. */
export function allComponents(plan: Plan): Component[] {
  return [...plan.sources, ...plan.tables, ...plan.steps, ...allSinks(plan)];
}

/** Adds up one component's counts over all tasks. Of a task that moved between threads, the latest report counts. */
export function sumOfTasks(reports: readonly TaskCounts[], key: string): Counts | undefined {
  let sum: Counts | undefined;
  for (const task of new Set(reports.flatMap((report) => [...report.keys()]))) {
    const seen = reports.flatMap((report) => report.get(task)?.get(key) ?? []);
    if (seen.length === 0) continue;
    sum ??= decodeCounts();
    for (const name of countNames) sum[name] += Math.max(...seen.map((counts) => counts[name]));
  }
  return sum;
}

export function encodeCounts(counts: Counts): Value {
  return countNames.map((name) => counts[name]);
}

/** All zero where nothing is stored. */
export function decodeCounts(stored?: Value): Counts {
  const [rowsIn, out, filtered, late, rejected, hidden = 0] = storedList(stored ?? [0, 0, 0, 0, 0]).map(
    (count) => storedNumber(count),
  );
  return { in: rowsIn, out, filtered, late, rejected, hidden };
}
