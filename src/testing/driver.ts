import { z } from 'zod';
import { deadLetterRow, deadLetterSchema } from '../model/dead-letter.js';
import { UsageError } from '../model/errors.js';
import { silentLog as log } from '../model/log.js';
import type { Schema } from '../model/schema.js';
import { BATCH_ROWS } from '../model/stream.js';
import { suggest } from '../model/suggest.js';
import { durationSpec } from '../model/units.js';
import type { Row } from '../model/value.js';
import { isDeleted } from '../operators/row-by-row.js';
import { plainRows, type PlainRow } from '../query/plain-values.js';
import { createServices } from '../runtime/services.js';
import { SourceLog } from '../runtime/simulation/memory-splits.js';
import { Simulation, type Schedule } from '../runtime/simulation/simulation.js';
import { readTable } from '../runtime/tables/read-table.js';
import { Intake, type Taken } from '../sources/intake.js';
import { identityAt, type Identity } from '../state/identity.js';
import { checkSettings } from '../topology/check-settings.js';
import { loadTopology } from '../topology/load.js';
import type { Plan, SourceNode, TableNode } from '../topology/plan.js';
import { planTopology } from '../topology/planner.js';
import { topologySpec } from '../topology/spec.js';
import type { TestDriver, TestDriverOptions, TestRecords } from './contract.js';
import { StandIns } from './stand-ins.js';

export const partitionsSpec = z.int().min(1).max(64);

/** Each task in turn takes all that it has, and commits. */
const calm: Schedule = { random: () => 0.99, batchRows: BATCH_ROWS, crashChance: 0 };

function crashing(seed: number): Schedule {
  let state = seed;
  // The linear congruential generator of Numerical Recipes.
  const random = (): number => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  return { random, batchRows: 3, crashChance: 0.25 };
}

/**
 * Runs a topology as a simulation, for YAML tests and the exported test driver: it sends records and moves the
 * clock.
 */
export class Driver implements TestDriver {
  /** When each partition that is not idle will be, unless it gets a record first. */
  private readonly idleAtMs = new Map<SourceLog, number>();
  private hasEnded = false;

  /** `setFolder` is where a relative path in `options.set` starts. */
  static async start(file: string, options: TestDriverOptions, setFolder?: string): Promise<Driver> {
    const { samples = {}, tables = {}, clock = new Date(), crashSeed } = options;
    const partitions = read('partitions', partitionsSpec, options.partitions ?? 1);
    const set = new Map(Object.entries(options.set ?? {}));
    const topology = await loadTopology(file, { set, setFolder, environment: {}, log });
    const { settings } = topology;
    for (const id of Object.keys(samples)) named('source', id, idsOf(settings.sources));
    for (const id of Object.keys(tables)) named('table', id, idsOf(settings.tables));
    // No sink is opened, and this one only makes the tasks hand over their dead letters.
    const deadLetters = settings.deadLetters ?? topologySpec.shape.deadLetters.parse({ stdout: {} });
    const standIns = new StandIns({ ...topology, settings: { ...settings, deadLetters } }, samples, tables);
    const plan = await planTopology(standIns.topology, { log, offline: true });

    const dead: Row[] = [];
    for (const table of plan.tables) {
      const given = Object.hasOwn(tables, table.id) ? tables[table.id] : undefined;
      dead.push(...(await fillTable(table, given, standIns, clock.getTime())));
    }
    const simulation = await Simulation.start(plan, createServices(plan, log), () => partitions);
    simulation.nowMs = clock.getTime();
    simulation.rowsOf('deadLetters').push(...dead);
    const schedule = crashSeed === undefined ? calm : crashing(crashSeed);
    return new Driver(plan, simulation, standIns, partitions, schedule);
  }

  private constructor(
    readonly plan: Plan,
    private readonly simulation: Simulation,
    private readonly standIns: StandIns,
    private readonly partitions: number,
    private readonly schedule: Schedule,
  ) {
    for (const source of plan.sources)
      for (let partition = 0; partition < partitions; partition++) this.wake(source, partition);
  }

  async send(source: string, records: TestRecords, { partition = 0 } = {}): Promise<void> {
    const node = named('source', source, this.plan.sources);
    if (this.hasEnded) throw new UsageError('Nothing can be sent after `end`.');
    if (!Number.isInteger(partition) || partition < 0 || partition >= this.partitions) {
      throw new UsageError(
        `There is no partition ${partition}: they count from 0, and \`partitions\` is ${this.partitions}.`,
      );
    }
    if (records.length === 0) return;
    await this.standIns.read(node, records, this.wake(node, partition), this.simulation.nowMs);
    await this.simulation.settle(this.schedule);
  }

  async setTable(table: string, records: TestRecords): Promise<void> {
    const node = named('table', table, this.plan.tables);
    if (!node.live) throw new UsageError(`Table \`${table}\` never changes in a run. Give it a \`refresh\`.`);
    const dead = await fillTable(node, records, this.standIns, this.simulation.nowMs);
    this.simulation.rowsOf('deadLetters').push(...dead);
  }

  async wait(duration: string): Promise<void> {
    const { simulation, idleAtMs } = this;
    const untilMs = simulation.nowMs + read('wait', durationSpec, duration);
    do {
      simulation.nowMs = Math.min(untilMs, ...idleAtMs.values());
      for (const [partition, atMs] of idleAtMs) {
        if (atMs > simulation.nowMs) continue;
        partition.isIdle = true;
        idleAtMs.delete(partition);
      }
      // A crash here would lose time that the clock has moved, which may differ from run to run.
      await simulation.settle(calm);
    } while (simulation.nowMs < untilMs);
  }

  async restart(): Promise<void> {
    for (const task of [...this.simulation.tasks]) await this.simulation.restart(task);
    await this.simulation.settle(calm);
  }

  async end(): Promise<void> {
    this.hasEnded = true;
    this.simulation.endSources();
    await this.simulation.settle(this.schedule);
  }

  rows(sink: string): PlainRow[] {
    const { schema, rows } = this.contentOf(sink);
    return rows.map(plainRows(schema));
  }

  deadLetters(): PlainRow[] {
    return this.rows('deadLetters');
  }

  /** What a sink holds, or `deadLetters`. */
  contentOf(sink: string): { schema: Schema; rows: readonly Row[] } {
    const { schema } = named('sink', sink, [
      ...this.plan.sinks,
      { id: 'deadLetters', schema: deadLetterSchema },
    ]);
    const rows = this.simulation.rowsOf(sink);
    if (schema.deleted === undefined) return { schema, rows };
    const keyOf = identityAt(schema.key ?? []);
    const standing = new Map<Identity, Row>();
    for (const row of rows) {
      if (isDeleted(schema, row)) standing.delete(keyOf(row));
      else standing.set(keyOf(row), row);
    }
    return { schema, rows: [...standing.values()] };
  }

  private wake(source: SourceNode, partition: number): SourceLog {
    const sourceLog = this.simulation.sourceLog(source, partition);
    sourceLog.isIdle = false;
    if (!source.bounded) this.idleAtMs.set(sourceLog, this.simulation.nowMs + source.source.time.idleAfter);
    return sourceLog;
  }
}

/** Gives a table the test's rows, or else those of its file. Returns the dead letters. */
async function fillTable(
  table: TableNode,
  given: TestRecords | undefined,
  standIns: StandIns,
  nowMs: number,
): Promise<Row[]> {
  let taken: Taken;
  if (given) {
    const content = new SourceLog();
    await standIns.read(table, given, content, nowMs);
    const intake = new Intake(table.source, { placeOf: (index) => ({ file: table.id, line: index + 1 }) });
    taken = intake.take(content.slice(), nowMs);
  } else if (table.connector.partitions.length > 0) taken = await readTable(table);
  else throw new UsageError(`A test cannot read table \`${table.id}\`. Give its rows under \`tables\`.`);
  table.rows = taken.batch.rows();
  return taken.dead.map((letter) => deadLetterRow(letter, table.id));
}

function idsOf(entries: object): { id: string }[] {
  return Object.keys(entries).map((id) => ({ id }));
}

function named<T extends { readonly id: string }>(what: string, name: string, all: readonly T[]): T {
  const found = all.find(({ id }) => id === name);
  if (found) return found;
  const ids = all.map(({ id }) => id);
  throw new UsageError(`The topology uses no ${what} \`${name}\`. ${suggest(name, ids)}`);
}

function read<T>(name: string, spec: z.ZodType<T>, given: unknown): T {
  const checked = checkSettings(z.record(z.string(), spec), { [name]: given });
  if ('errors' in checked) throw new UsageError(checked.errors[0].message);
  return checked.value[name];
}
