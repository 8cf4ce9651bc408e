import { resolve } from 'node:path';
import { GeoweirError } from '../model/errors.js';
import { findingsOf } from '../model/finding.js';
import { printableLines } from '../model/printable.js';
import type { ProbeReport } from '../runtime/probe-topology.js';
import { checkWritable } from '../sinks/file.js';
import { usesKafka } from '../topology/kafka.js';
import type { Topology } from '../topology/load.js';
import { planTopology } from '../topology/planner.js';
import { log } from './logger.js';
import { openTopology, stateDirectory, type TopologyOptions } from './open-topology.js';

export interface CheckOptions extends TopologyOptions {
  readonly connect?: boolean;
  readonly stateDir?: string;
}

/** `geoweir check`: validates and plans a topology without running it. `--connect` also probes its services. */
export async function check(file: string, options: CheckOptions): Promise<void> {
  const topology = await openTopology(file, options);
  if (options.connect) await checkConnections(file, topology, options);
  else await planTopology(topology, { log, offline: true });
  process.stdout.write(`${file}: ok\n`);
}

async function checkConnections(file: string, topology: Topology, options: CheckOptions): Promise<void> {
  const report = await (await import('../runtime/probe-topology.js')).probeTopology(topology, log);
  if (!usesKafka(topology)) {
    const findings = await findingsOf(() => {
      checkWritable(resolve(stateDirectory(topology, options)), true);
      return Promise.resolve([]);
    });
    report.add(
      'state',
      findings.map((each) => ({ ...each, message: `${each.message} Name another with \`--state-dir\`.` })),
    );
  }
  process.stdout.write(printableLines(linesOf(report).join('')));
  if (report.mistake) throw report.mistake;
  const errors = [...report.subjects.values()].flat().filter(({ severity }) => severity === 'error').length;
  if (errors === 0) return;
  process.stdout.write(`${file}: ${errors} ${errors === 1 ? 'error' : 'errors'}\n`);
  throw new GeoweirError('CHECK_FAILED', `${file} would not run.`);
}

function linesOf({ subjects }: ProbeReport): string[] {
  const line = (status: string, text: string): string => `${status.padEnd(8)}${text}\n`;
  return [...subjects].flatMap(([subject, findings]) =>
    findings.length === 0
      ? line('ok', subject)
      : findings.map(({ severity, message }) => line(severity, `${subject}: ${message}`)),
  );
}
