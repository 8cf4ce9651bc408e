// Runs steps over random reports in the simulation, for comparison with a naive model.
import fc from 'fast-check';
import { expect } from 'vitest';
import { seededRandom } from '../../scripts/simulate/random.js';
import { asTheyArrive, schedule as plainSchedule, sourceOf } from '../motion/scenes.js';
import { migrateSimulation } from '../support/migrate-simulation.js';
import { simulate } from '../support/simulate.js';

/** The options of `simulate`. Each run migrates, and half have so little memory that their state spills. */
export const schedule = fc
  .tuple(plainSchedule, fc.boolean())
  .map(([options, spills]) => ({ ...options, spills, migrations: 2 }));

export const runs = { numRuns: Number(process.env.TRACK_RUNS ?? 25), endOnFailure: true };

export const start = ({ schema, ...topology }, options) =>
  simulate({ sources: { events: sourceOf(schema) }, ...topology }, options);

/** Sends the records in two halves, with a restart between them, and gives the rows. None may be a dead letter. */
export async function runThrough(topology, sent, options) {
  const job = await start(topology, options);
  const arriving = asTheyArrive(sent);
  await job.send('events', arriving.splice(0, sent.length >> 1)).settle();
  await job.restartAll();
  await job.send('events', arriving).settle();
  const rows = await job.finish();
  expect(job.dead()).toEqual([]);
  return rows;
}

/** Sends `before`, migrates to steps whose held rows have their columns in other places, and sends `after`. */
export async function runWithMovedColumns({ schema, steps, ...rest }, before, after) {
  const names = ['at', ...Object.keys(schema)];
  const startWith = (columns) =>
    start({ ...rest, schema, steps: [{ select: columns, name: 'shape' }, ...steps] });
  const job = await startWith(names);
  await job.send('events', before).settle();
  const { plan } = (await startWith(names.toReversed())).simulation;
  await migrateSimulation(job.simulation, { plan, random: seededRandom(1), partitionsOf: () => 3 });
  const rows = await job.send('events', after).finish();
  expect(job.dead()).toEqual([]);
  return rows;
}

export function groupsOf(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = String(keyOf(item));
    groups.set(key, [...(groups.get(key) ?? []), item]);
  }
  return [...groups.values()];
}
