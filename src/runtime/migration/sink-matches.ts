// Works out what each sink of a plan takes over from the saved state.
import { existsSync } from 'node:fs';
import { Batch } from '../../model/batch.js';
import { UsageError, messageOf } from '../../model/errors.js';
import { silentLog } from '../../model/log.js';
import { describeColumns } from '../../model/schema.js';
import { shownPath } from '../../model/paths.js';
import type { Value } from '../../model/value.js';
import { outgrownLength } from '../../sinks/file-writer.js';
import { withoutFixedTypes } from '../../sinks/fixed-types.js';
import { waitingIn } from '../../sinks/publishing-writer.js';
import { decodeBatches, writeBatch } from '../../state/batch-codec.js';
import { originsOf, parseColumns, rowMover } from '../../state/conversion.js';
import { ValueWriter } from '../../state/value-codec.js';
import { allSinks, type Plan, type SinkNode } from '../../topology/plan.js';
import { decodeCounts } from '../counts.js';
import { decodeHandover, type CarriedRows, type FormerWriter } from '../handover.js';
import { decodeProgress } from '../local/progress.js';
import { counted, type Change } from './changes.js';
import type { Renames } from './renames.js';
import { soleTaskOf, type SavedJob } from './saved-job.js';

/** All that the saved state has of one sink. */
interface SavedSink {
  description: string | undefined;
  readonly writers: FormerWriter[];
  readonly rows: CarriedRows[];
  /** How many rows it had been given and had not yet published. */
  waiting: number;
}

export interface SinkMatches {
  readonly writers: FormerWriter[];
  readonly rows: CarriedRows[];
  readonly changes: Change[];
}

export function savedSinksOf(job: SavedJob): Map<string, SavedSink> {
  const sinks = new Map<string, SavedSink>();
  const sinkOf = (id: string): SavedSink => {
    const sink = sinks.get(id) ?? { description: undefined, writers: [], rows: [], waiting: 0 };
    sinks.set(id, sink);
    return sink;
  };
  for (const { name: task, metadata } of job.stages.flatMap(({ tasks }) => tasks)) {
    if (!metadata) continue;
    for (const [id, description] of metadata.outputs ?? []) sinkOf(id).description = description;
    for (const [sink, saved] of metadata.sinks)
      sinkOf(sink).writers.push({
        sink,
        name: `${metadata.application}/${sink}`,
        task,
        saved: saved ?? undefined,
      });
    for (const [key, stored] of metadata.counts) {
      const counts = decodeCounts(stored);
      if (key.startsWith('sink '))
        sinkOf(key.slice('sink '.length)).waiting += counts.in - counts.out - counts.rejected;
    }
    const handover = metadata.handover === undefined ? undefined : decodeHandover(metadata.handover);
    for (const writer of handover?.writers ?? []) sinkOf(writer.sink).writers.push(writer);
    for (const rows of handover?.rows ?? []) sinkOf(rows.sink).rows.push(rows);
  }
  const sole = soleTaskOf(job)?.metadata;
  for (const [id, sink] of sinks)
    sink.description ??= sole && decodeProgress(sole.progress).components.get(`sink ${id}`)?.[1];
  return sinks;
}

/** `isWhole` if one task is to run every stage. Throws for a sink that cannot go on from what was saved. */
export async function matchSinks(
  job: SavedJob,
  plan: Plan,
  renames: Renames,
  isWhole: boolean,
): Promise<SinkMatches> {
  const saved = savedSinksOf(job);
  const heirs = new Map([...saved.keys()].map((id) => [id, renames.heirOf('sink', id, saved.keys())]));
  const { writers, rows, changes }: SinkMatches = { writers: [], rows: [], changes: [] };
  for (const node of allSinks(plan)) {
    const [oldId, old] = [...saved].find(([id]) => heirs.get(id) === node.id) ?? [];
    const change = { kind: 'sink', id: node.id } as const;
    if (!old) {
      changes.push({ ...change, fate: 'is new', notes: ['it gets the rows from now on'] });
      continue;
    }
    // A file is written in place by one task, and as a folder of parts by several.
    const isOtherFile = node.sink.path !== undefined && isWhole !== (soleTaskOf(job) !== undefined);
    const held = old.writers.filter((writer) => writer.saved !== undefined);
    const isElsewhere = isOtherFile || !(await writesWhereItDid(node, old.description, held));
    const waiting = held.flatMap((writer) => waitingIn(withoutFixedTypes(writer.saved)) ?? []);
    const carried = [...(isElsewhere ? waiting : []), ...old.rows];
    rows.push(...carried.map((each) => inColumnsOf(node, each)));
    const lacking = new Set([...waiting, ...old.rows].flatMap(({ columns }) => lackingIn(columns, node)));
    const losses = [...lacking].map((name) => `the rows that wait for it have no \`${name}\``);
    if (isElsewhere) {
      if (old.waiting > 0 && carried.length === 0) losses.push(unpublished(old.waiting));
      if (soleTaskOf(job)) losses.push(...(await repeatedRowsOf(old)));
      const notes = [
        isOtherFile ? 'as its files are laid out in another way' : `in place of ${old.description ?? ''}`,
      ];
      changes.push({ ...change, fate: 'is new', notes, losses });
      continue;
    }
    for (const writer of held) {
      await checkGoesOn(node, writer, plan, job);
      // A file has no other name than its path, so its writer can go on under a new one.
      const name = isWhole && node.sink.path !== undefined ? `${plan.name}/${node.id}` : writer.name;
      writers.push({ ...writer, sink: node.id, name });
    }
    const notes = old.waiting > 0 ? [`with ${counted(old.waiting, 'row')} still to publish`] : [];
    changes.push({ ...change, fate: 'kept', renamedFrom: oldId, notes, losses });
  }
  for (const [id, { waiting }] of saved) {
    if (heirs.get(id) === undefined)
      changes.push({ kind: 'sink', id, fate: 'dropped', losses: waiting > 0 ? [unpublished(waiting)] : [] });
  }
  return { writers, rows, changes };
}

/** A file or a folder that has been moved, with all that it held, is still the same. */
async function writesWhereItDid(
  { sink, description }: SinkNode,
  before: string | undefined,
  writers: readonly FormerWriter[],
): Promise<boolean> {
  const path = sink.path ?? sink.folder;
  if (before === undefined || before === description || before === path) return true;
  // A table is the same when only the manner of writing has changed, as when a backfill's `replace` has gone.
  if (sink.table !== undefined) return withoutManner(before) === withoutManner(description);
  if (path === undefined || !sink.isIntact || !existsSync(path) || writers.length === 0) return false;
  // What another kind of sink has saved may not even be readable.
  const isIntact = async ({ saved = null }: FormerWriter): Promise<boolean> =>
    (await sink.isIntact?.(saved, false)) ?? false;
  return (await Promise.all(writers.map((writer) => isIntact(writer).catch(() => false)))).every(Boolean);
}

/** A sink's description ends with how it writes, in brackets. */
const withoutManner = (description: string): string => description.replace(/ \([^()]*\)$/, '');

/** No run will cut a file back that the sink has left. Nor does a migration, as the saved job may still be writing it. */
async function repeatedRowsOf({ description = '', writers }: SavedSink): Promise<string[]> {
  // Release 7b27bd5 stores a description, and not the path alone.
  const path = description.startsWith('file ')
    ? withoutManner(description).slice('file '.length)
    : description;
  const length = await outgrownLength(path, withoutFixedTypes(writers.at(0)?.saved));
  if (length === undefined) return [];
  return [
    `any rows after the first ${counted(length, 'byte')} of ${shownPath(path)} were written after the checkpoint, and come again`,
  ];
}

const unpublished = (count: number): string =>
  `up to ${counted(count, 'row')} that waited for it will never be written. To write them, run the old topology and stop it with SIGTERM`;

const columnsOf = (node: SinkNode): string => describeColumns(node.schema.columns);

function lackingIn(columns: string, node: SinkNode): string[] {
  const before = parseColumns(columns);
  const origins = originsOf(before, parseColumns(columnsOf(node)));
  return node.schema.columns.flatMap(({ name, hidden, variant }, position) =>
    origins[position] < 0 && !hidden && !variant ? [name] : [],
  );
}

function inColumnsOf(node: SinkNode, { columns, bytes }: Omit<CarriedRows, 'sink'>): CarriedRows {
  const move = rowMover(parseColumns(columns), parseColumns(columnsOf(node)));
  const writer = new ValueWriter();
  for (const batch of decodeBatches(bytes)) writeBatch(writer, Batch.ofRows(batch.rows().map(move)));
  return { sink: node.id, columns: columnsOf(node), bytes: writer.bytes() };
}

/** Finds now what would otherwise stop the first run after the migration. Opening a writer writes no row. */
async function checkGoesOn(
  { id, sink }: SinkNode,
  writer: FormerWriter,
  plan: Plan,
  job: SavedJob,
): Promise<void> {
  if (!sink.isIntact) return;
  const saved: Value = writer.saved ?? null;
  const refusal = (cause: string): Error =>
    new UsageError(
      `Sink \`${id}\` of \`${plan.name}\` cannot go on from the saved state. ${cause}\n` +
        'To start it afresh, give it another name, and another file or table if the old one is to stay as it is.',
    );
  if (!(await sink.isIntact(saved, false)))
    throw refusal('Its output has changed or gone since that state was saved.');
  const runId = job.stages.flatMap(({ tasks }) => tasks).find((task) => task.metadata)?.metadata?.runId ?? '';
  const ignore = (): void => undefined;
  const context = { ...writer, log: silentLog, runId, signal: undefined, reject: ignore, written: ignore };
  try {
    await (await sink.open({ ...context, resumes: true, isMigrated: true })).close();
  } catch (error) {
    throw refusal(messageOf(error));
  }
}
