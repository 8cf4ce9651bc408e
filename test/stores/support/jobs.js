import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { runLocal } from '../../../src/runtime/local/run-local.js';
import { createServices } from '../../../src/runtime/services.js';
import { start, until } from '../../support/cli.js';
import { memoryCheckpoints, memoryLog, plan, runTopology } from '../../support/run-topology.js';

export const jsonl = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join('');

/** A topology that takes `source` through `steps` to `sink`. */
export const copying = (source, sink, steps = [], more = {}) => ({
  version: 1,
  name: 'test',
  sources: { input: source },
  pipelines: { main: { from: 'input', steps, to: 'out' } },
  sinks: { out: sink },
  ...more,
});

/** Runs a topology in this process, into its real sinks. Pass the same `checkpoints` to run it again. */
export async function runForReal(
  topology,
  folder,
  { checkpoints = memoryCheckpoints(), adapt = (it) => it } = {},
) {
  const log = memoryLog();
  const planned = adapt(await plan(topology, folder.path, { log }));
  const { signal } = new AbortController();
  const { status, totals } = await runLocal(planned, {
    services: createServices(planned, log),
    checkpoints,
    signal,
  });
  return {
    status,
    log: log.lines,
    counts: Object.fromEntries([...totals].map(([{ id }, each]) => [id, each])),
  };
}

/** Reads a source in this process, and gives its rows as objects, beside the dead letters and counts. */
export async function readAll(source, folder, steps = [], options = {}) {
  const outcome = await runTopology(copying(source, { stdout: {} }, steps), folder.path, options);
  return { ...outcome, rows: outcome.results.out };
}

export const rowsOf = async (...args) => (await readAll(...args)).rows;

export const byId = (rows) => rows.toSorted((a, b) => a.id - b.id);

/** Starts `geoweir run job.yaml` in a folder, with a `fault` as support/fault.js takes it. */
export function startJob(folder, { fault = 'none at all', flags = [] } = {}) {
  const nodeArgs = ['--import', join(import.meta.dirname, 'fault.js')];
  const job = start(['run', 'job.yaml', ...flags], { cwd: folder.path, nodeArgs, env: { FAULT: fault } });
  const says = (pattern) =>
    until(() => {
      const found = pattern.exec(job.seen.stderr);
      if (!found && job.child.exitCode !== null)
        throw new Error(`It ended before ${pattern}:\n${job.seen.stderr}`);
      return found;
    });
  async function get(path) {
    const response = await fetch(`${(await says(/Metrics are at (http:\/\/[\d.:]+)/))[1]}${path}`);
    return `${response.status} ${await response.text()}`;
  }
  return {
    ...job,
    says,
    get,
    /** It tells of its fault just before it stops, and a SIGCONT in between would be lost. Only Linux shows the state. */
    async freezes() {
      await says(/fault: SIGSTOP/);
      const stat = `/proc/${job.child.pid}/stat`;
      await until(() => !existsSync(stat) || /\) T /.test(readFileSync(stat, 'latin1')));
    },
    readiness: () => get('/readyz'),
    async ends(wanted) {
      const result = await job.done;
      expect(result.signal ?? result.status, `${fault}\n${result.stderr.slice(-3000)}`).toBe(wanted);
      return result;
    },
  };
}
