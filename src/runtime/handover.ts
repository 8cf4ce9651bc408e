/**
 * A migration needs no sink to be up. What the old tasks still owed the sinks goes into the checkpoint of one new task,
 * which hands it over before any task reads on. So no older row of a key follows a newer one.
 */
import { Batch } from '../model/batch.js';
import { deadLetterRow } from '../model/dead-letter.js';
import { GeoweirError } from '../model/errors.js';
import type { Value } from '../model/value.js';
import type { SinkWriter } from '../sinks/sink.js';
import { decodeBatches } from '../state/batch-codec.js';
import { NewEntry, type Entry } from '../state/entry.js';
import { storedBytes, storedList, storedText } from '../state/stored.js';
import { allSinks, type SinkNode } from '../topology/plan.js';
import { decodeMetadata, encodeMetadata } from './checkpoint-metadata.js';
import { deadLetterOf, RowCounters } from './row-counters.js';
import type { TaskOptions } from './task.js';

const VERSION = 1;

/** A writer of an old task, which must finish what it had prepared. */
export interface FormerWriter {
  /** The id of the sink in the new plan. */
  readonly sink: string;
  /** As in its `WriterContext`. */
  readonly name: string;
  readonly task: string | undefined;
  readonly saved: Value | undefined;
}

/** Rows that no writer has had yet, as `writeBatch` writes them. */
export interface CarriedRows {
  readonly sink: string;
  /** As `describeColumns` gives them. */
  readonly columns: string;
  readonly bytes: Uint8Array;
}

export interface Handover {
  /** The task name under which the rows are written. Undefined where one task runs every stage, and goes on under that. */
  readonly task: string | undefined;
  readonly writers: readonly FormerWriter[];
  readonly rows: readonly CarriedRows[];
}

/** A stored format. */
export function encodeHandover({ task, writers, rows }: Handover): Value {
  return [
    VERSION,
    task ?? null,
    writers.map((writer) => [writer.sink, writer.name, writer.task ?? null, writer.saved ?? null]),
    rows.map(({ sink, columns, bytes }) => [sink, columns, bytes]),
  ];
}

export function decodeHandover(stored: Value): Handover {
  const [version, task, writers, rows] = storedList(stored);
  if (version !== VERSION)
    throw new GeoweirError('STATE_TOO_NEW', 'A later release has migrated this state. Upgrade Geoweir.');
  const optional = (text: Value): string | undefined => (text === null ? undefined : storedText(text));
  return {
    task: optional(task),
    writers: storedList(writers).map((writer) => {
      const [sink, name, oldTask, saved] = storedList(writer);
      return {
        sink: storedText(sink),
        name: storedText(name),
        task: optional(oldTask),
        saved: saved ?? undefined,
      };
    }),
    rows: storedList(rows).map((carried) => {
      const [sink, columns, bytes] = storedList(carried);
      return { sink: storedText(sink), columns: storedText(columns), bytes: storedBytes(bytes) };
    }),
  };
}

type HandoverOptions = Pick<TaskOptions, 'plan' | 'services' | 'checkpoints' | 'signal' | 'kafka'>;

/**
 * Gives the sinks what the last of `entries` holds for them, if anything, and returns whether it has added to the log. It
 * works as a task does: prepare, append, commit. So after a crash it goes on from its own last checkpoint.
 */
export async function handOver(entries: readonly Entry[], options: HandoverOptions): Promise<boolean> {
  const last = entries.at(-1);
  const metadata = last && decodeMetadata(last);
  if (!last || metadata?.handover === undefined) return false;
  const { plan, services, checkpoints, signal, kafka } = options;
  const { task, writers: formers, rows } = decodeHandover(metadata.handover);
  const open = new Map<FormerWriter, SinkWriter>();
  /** For each sink, the writer that takes new rows. */
  const current = new Map<SinkNode, SinkWriter>();
  const isCurrent = (writer: FormerWriter): boolean =>
    writer.task === task && writer.name === `${plan.name}/${writer.sink}`;

  const write = (node: SinkNode, batch: Batch): void => {
    const writer = current.get(node);
    const { counts } = counters.open(node);
    const rejectedBefore = counts.rejected;
    writer?.write(batch);
    if (!writer?.drain) counters.count(node, 'out', batch.length - (counts.rejected - rejectedBefore));
  };
  const counters: RowCounters = new RowCounters(services, metadata.counts, (letter, from) => {
    if (!plan.deadLetters || from === plan.deadLetters.id) return;
    counters.count(plan.deadLetters, 'in', 1);
    write(plan.deadLetters, Batch.ofRows([deadLetterRow(letter, from)]));
  });
  const nodeOf = (id: string): SinkNode => {
    const node = allSinks(plan).find((each) => each.id === id);
    if (node) return node;
    throw new GeoweirError(
      'OUTPUT_CHANGED',
      `Rows wait for sink \`${id}\`, which has gone. Run \`geoweir migrate\`.`,
    );
  };
  const needed = new Set([
    ...rows.map(({ sink }) => sink),
    ...(plan.deadLetters ? [plan.deadLetters.id] : []),
  ]);
  const fresh = [...needed]
    .filter((sink) => !formers.some((writer) => writer.sink === sink && isCurrent(writer)))
    .map((sink): FormerWriter => ({ sink, name: `${plan.name}/${sink}`, task, saved: undefined }));

  let { sequence } = last;
  const append = (changes: Partial<typeof metadata>): Promise<void> => {
    const counts = new Map([...metadata.counts, ...counters.save()]);
    return checkpoints.append(
      new NewEntry(++sequence, false, encodeMetadata({ ...metadata, counts, ...changes })),
    );
  };
  /** Whether a row has been refused since the last checkpoint. */
  let isDirty = false;
  try {
    for (const former of [...formers, ...fresh]) {
      const node = nodeOf(former.sink);
      const writer = await node.sink.open({
        ...former,
        log: services.log,
        runId: metadata.runId,
        resumes: former.saved !== undefined,
        isMigrated: true,
        kafka,
        signal,
        reject(row, reason) {
          isDirty = true;
          counters.reject(node, deadLetterOf({ schema: node.schema, row, reason }));
        },
        written: (count) => counters.count(node, 'out', count),
      });
      open.set(former, writer);
      if (isCurrent(former)) current.set(node, writer);
    }
    let saved = [...open.keys()];
    const checkpoint = async (unwritten: Handover['rows']): Promise<void> => {
      for (const writer of open.values()) writer.drain?.();
      isDirty = false;
      saved = [];
      for (const [former, writer] of open)
        saved.push({ ...former, saved: await writer.prepare(sequence + 1, false) });
      await append({ handover: encodeHandover({ task, writers: saved, rows: unwritten }) });
      for (const writer of open.values()) await writer.commit?.();
    };
    for (const writer of open.values()) await writer.recover?.();
    // The rows of the old writers are the older ones.
    if (rows.length > 0) await checkpoint(rows);
    for (const { sink, bytes } of rows) {
      for (const batch of decodeBatches(bytes)) {
        write(nodeOf(sink), batch);
        await current.get(nodeOf(sink))?.ready();
      }
    }
    const hasWork = (): boolean => isDirty || [...open.values()].some((writer) => writer.drain?.());
    do await checkpoint([]);
    while (hasWork());
    // This one has nothing to publish, so what it saves is all that a later task needs.
    await checkpoint([]);
    const goingOn = task === undefined ? saved.filter(isCurrent) : [];
    await append({
      handover: undefined,
      sinks: new Map(goingOn.map((each) => [each.sink, each.saved ?? null])),
    });
  } finally {
    await Promise.allSettled([...open.values()].map((writer) => writer.close()));
  }
  return true;
}
