import { z } from 'zod';
import { gathered } from '../../kafka/gathered.js';
import { Outbox } from '../../kafka/outbox.js';
import { readToEnd } from '../../kafka/read-range.js';
import { BatchSender } from '../../kafka/sender.js';
import type { Session } from '../../kafka/session.js';
import { parseJson } from '../../query/json.js';
import { foreignRecord, internalDestination } from '../../state/topic-log.js';
import type { StepNode } from '../../topology/plan.js';
import { describeSteps, type StateDescriptions } from '../state-fit.js';

const VERSION = 1;
/** Of the note that ends a migration. A release that knows no generations must refuse it. */
const MIGRATED_VERSION = 2;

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
  /** Each step with state, and the summary and the JSON of its description. */
  steps: z.array(z.tuple([z.string(), z.string(), z.string()])).optional(),
  /** A migration or a savepoint has begun, under this token. It is the name of the generation that it may make. */
  migrating: z.string().optional(),
  cancelled: z.string().optional(),
  /** The topics of these stages are about to be made, and may never be used. */
  spare: z.object({ generation: z.string(), stages: z.array(stageSpec) }).optional(),
  /** Unless the migration was cancelled, the rest of this note takes the place of all earlier ones. */
  migrated: z.object({ generation: z.string(), handoverStage: z.string().optional() }).optional(),
  handedOver: z.string().optional(),
  /** The topics of this generation have been deleted. */
  swept: z.string().optional(),
});

const storedNoteSpec = noteSpec.extend({ version: z.literal([VERSION, MIGRATED_VERSION]) });

export type StageNote = z.output<typeof stageSpec>;
export type Note = z.output<typeof noteSpec>;

export function noteOfSteps(steps: readonly StepNode[]): Note['steps'] {
  const { shapes, descriptions } = describeSteps(steps);
  return [...shapes].map(([id, summary]) => [id, summary, descriptions.get(id) ?? '']);
}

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
  /** What the state was made for. If an earlier release began it, undefined until a run has checked that. */
  steps: StateDescriptions | undefined;
  /** Empty until the first migration. */
  generation = '';
  /** The token of a migration that may yet end. */
  migrating: string | undefined;
  /** The stage whose first task has yet to hand over to the sinks what a migration has left for them. */
  handoverStage: string | undefined;
  /** By generation, the stages whose topics may exist and are not in use. */
  readonly spares = new Map<string, readonly StageNote[]>();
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
    const version = note.migrated ? MIGRATED_VERSION : VERSION;
    return Manifest.write(this, '', JSON.stringify({ version, ...note }));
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
    if (note.migrated) {
      if (note.migrated.generation !== this.migrating) return;
      this.startGeneration(note.migrated);
    }
    // A first note that comes second says nothing of the state.
    if (note.steps && !this.steps && (this.runId === undefined || note.runId === undefined)) {
      this.steps = {
        shapes: new Map(note.steps.map(([id, summary]) => [id, summary])),
        descriptions: new Map(note.steps.map(([id, , json]) => [id, json])),
      };
    }
    this.migrating = note.migrating ?? (note.cancelled === this.migrating ? undefined : this.migrating);
    if (note.spare) this.spares.set(note.spare.generation, note.spare.stages);
    if (note.swept !== undefined) this.spares.delete(note.swept);
    if (note.handedOver === this.generation) this.handoverStage = undefined;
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

  private startGeneration({ generation, handoverStage }: NonNullable<Note['migrated']>): void {
    this.spares.delete(generation);
    this.spares.set(this.generation, [...this.stages.values()]);
    for (const each of [this.stages, this.created, this.finishedTasks, this.topicIds]) each.clear();
    this.runId = this.clusterId = this.steps = this.migrating = undefined;
    this.isEnding = false;
    this.generation = generation;
    this.handoverStage = handoverStage;
  }
}
