import { z } from 'zod';
import { gathered } from '../../kafka/gathered.js';
import { Outbox } from '../../kafka/outbox.js';
import { readToEnd } from '../../kafka/read-range.js';
import { BatchSender } from '../../kafka/sender.js';
import type { Session } from '../../kafka/session.js';
import { parseJson } from '../../query/json.js';
import { foreignRecord, internalDestination } from '../../state/topic-log.js';

const VERSION = 1;

const stageSpec = z.object({
  id: z.string(),
  kind: z.enum(['source', 'shuffle', 'files']),
  /** A source's topic. A source with none, such as files or a feed, has one task. */
  topic: z.string().optional(),
  tasks: z.int().positive(),
});

const noteSpec = z.object({
  runId: z.string().optional(),
  stages: z.array(stageSpec).optional(),
  /** These stages have their topics, for this many tasks. */
  created: z.array(z.tuple([z.string(), z.int()])).optional(),
  clusterId: z.string().optional(),
  /** A stage, a topic that it depends on, and that topic's id. */
  topicIds: z.array(z.tuple([z.string(), z.string(), z.string()])).optional(),
  ending: z.literal(true).optional(),
  finishedTask: z.string().optional(),
  resetting: z.literal(true).optional(),
});

const storedNoteSpec = noteSpec.extend({ version: z.literal(VERSION) });

export type StageNote = z.output<typeof stageSpec>;
export type Note = z.output<typeof noteSpec>;

/**
 * What all the processes of an application must agree on: a short log of JSON notes in a topic of one
 * partition. Where two processes say different things at once, the first note holds. A stored format.
 */
export class Manifest {
  runId: string | undefined;
  clusterId: string | undefined;
  /** Each stage as it was first noted. */
  readonly stages = new Map<string, StageNote>();
  /** How many tasks of each stage have their topics. A source's can grow. */
  readonly created = new Map<string, number>();
  readonly finishedTasks = new Set<string>();
  /** Once a run has been asked to end, every later one is. */
  isEnding = false;
  isResetting = false;
  private readonly topicIds = new Map<string, string>();
  private position = 0;
  private sender: BatchSender | undefined;

  constructor(
    private readonly session: Session,
    readonly topic: string,
  ) {}

  /** The id that a topic had when a stage first used it. */
  topicId(stage: string, topic: string): string | undefined {
    return this.topicIds.get(`${topic} ${stage}`);
  }

  /** Reads the notes that are new. */
  refresh(): Promise<void> {
    return Manifest.read(this, '', undefined);
  }

  /** Adds a note, and reads up to it. */
  add(note: Note): Promise<void> {
    return Manifest.write(this, '', JSON.stringify({ version: VERSION, ...note }));
  }

  private static readonly read = gathered(async (manifest: Manifest) => {
    const place = { topic: manifest.topic, partition: 0 };
    manifest.position = await readToEnd(manifest.session, place, manifest.position, (record) => {
      manifest.apply(manifest.parse(record.value()?.toString() ?? ''));
    });
  });

  private static readonly write = gathered(async (manifest: Manifest, notes: string[]) => {
    const outbox = new Outbox();
    for (const note of new Set(notes)) outbox.add(internalDestination(manifest.topic, 1), 0, null, note);
    // A sender that has failed is not used again.
    const sender = manifest.sender ?? (await BatchSender.idempotent(manifest.session.cluster));
    manifest.sender = undefined;
    await sender.send(outbox.take());
    manifest.sender = sender;
    await manifest.refresh();
  });

  private parse(text: string): Note {
    const json: unknown = parseJson(text) === undefined ? undefined : JSON.parse(text);
    const note = storedNoteSpec.safeParse(json).data;
    if (!note) throw foreignRecord(this.topic);
    return note;
  }

  private apply(note: Note): void {
    this.runId ??= note.runId;
    this.clusterId ??= note.clusterId;
    for (const [stage, topic, id] of note.topicIds ?? [])
      this.topicIds.set(`${topic} ${stage}`, this.topicId(stage, topic) ?? id);
    for (const stage of note.stages ?? []) if (!this.stages.has(stage.id)) this.stages.set(stage.id, stage);
    for (const [id, tasks] of note.created ?? [])
      this.created.set(id, Math.max(tasks, this.created.get(id) ?? 0));
    if (note.finishedTask !== undefined) this.finishedTasks.add(note.finishedTask);
    this.isEnding ||= note.ending ?? false;
    this.isResetting ||= note.resetting ?? false;
  }
}
