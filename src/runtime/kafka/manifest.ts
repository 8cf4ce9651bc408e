import { z } from 'zod';
import { Outbox } from '../../kafka/outbox.js';
import { readToEnd } from '../../kafka/read-range.js';
import { Sender } from '../../kafka/sender.js';
import type { Session } from '../../kafka/session.js';
import { GeoweirError } from '../../model/errors.js';
import { parseJson } from '../../query/json.js';
import { internalDestination } from '../../state/topic-log.js';

const VERSION = 1;

const stageSpec = z.object({
  id: z.string(),
  kind: z.enum(['source', 'shuffle', 'files']),
  /** A source's topic. */
  topic: z.string().optional(),
  tasks: z.int().positive(),
});

const noteSpec = z.object({
  runId: z.string().optional(),
  stages: z.array(stageSpec).optional(),
  /** These stages have their topics, for this many tasks. */
  created: z.array(z.tuple([z.string(), z.int()])).optional(),
  ending: z.literal(true).optional(),
  finishedTask: z.string().optional(),
  resetting: z.literal(true).optional(),
});

export type StageNote = z.output<typeof stageSpec>;
export type Note = z.output<typeof noteSpec>;

/**
 * What all the processes of an application must agree on: a short log of JSON notes in a topic of one
 * partition. Where two processes say different things at once, the first note holds. A stored format.
 */
export class Manifest {
  runId: string | undefined;
  /** Each stage as it was first noted. */
  readonly stages = new Map<string, StageNote>();
  /** How many tasks of each stage have their topics. A source's can grow. */
  readonly created = new Map<string, number>();
  readonly finishedTasks = new Set<string>();
  /** Once a run has been asked to end, every later one is. */
  isEnding = false;
  isResetting = false;
  private position = 0;
  private sender: Sender | undefined;
  private last: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly session: Session,
    readonly topic: string,
  ) {}

  /** Reads the notes that are new. */
  refresh(): Promise<void> {
    return this.inTurn(async () => {
      const place = { topic: this.topic, partition: 0 };
      this.position = await readToEnd(this.session, place, this.position, (record) => {
        this.apply(this.parse(record.value()?.toString() ?? ''));
      });
    });
  }

  /** Adds a note, and reads up to it. */
  async add(note: Note): Promise<void> {
    await this.inTurn(async () => {
      const outbox = new Outbox();
      outbox.add(internalDestination(this.topic, 1), 0, null, JSON.stringify({ version: VERSION, ...note }));
      // A sender that has failed is not used again.
      const sender = this.sender ?? (await Sender.idempotent(this.session.cluster));
      this.sender = undefined;
      await sender.send(outbox.take());
      this.sender = sender;
    });
    await this.refresh();
  }

  private inTurn(work: () => Promise<void>): Promise<void> {
    const done = this.last.then(work);
    this.last = done.catch(() => undefined);
    return done;
  }

  private parse(text: string): Note {
    const json: unknown = parseJson(text) === undefined ? undefined : JSON.parse(text);
    const note = noteSpec.extend({ version: z.literal(VERSION) }).safeParse(json).data;
    if (note) return note;
    const message = `The topic \`${this.topic}\` holds a record that this release of Geoweir did not write.`;
    throw new GeoweirError('STATE_TOO_NEW', `${message} If a later release did, upgrade.`);
  }

  private apply(note: Note): void {
    this.runId ??= note.runId;
    for (const stage of note.stages ?? []) if (!this.stages.has(stage.id)) this.stages.set(stage.id, stage);
    for (const [id, tasks] of note.created ?? [])
      this.created.set(id, Math.max(tasks, this.created.get(id) ?? 0));
    if (note.finishedTask !== undefined) this.finishedTasks.add(note.finishedTask);
    this.isEnding ||= note.ending ?? false;
    this.isResetting ||= note.resetting ?? false;
  }
}
