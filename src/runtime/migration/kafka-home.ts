/**
 * State in Kafka. A migration writes a new generation of the internal topics beside the old, and one note in the manifest
 * then makes it the application's. Until that note the old generation is untouched, and a process that starts on it
 * cancels the migration (see `joinGeneration`).
 */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { memberCount } from '../../kafka/groups.js';
import { NO_EPOCH } from '../../kafka/metadata.js';
import { Outbox } from '../../kafka/outbox.js';
import { readToEnd } from '../../kafka/read-range.js';
import type { Session } from '../../kafka/session.js';
import { deleteTopic, ensureTopic, offsetAt, partitionCount } from '../../kafka/topics.js';
import { Transactor } from '../../kafka/transactor.js';
import { GeoweirError, messageOf, UsageError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { formatDuration } from '../../model/units.js';
import type { Value } from '../../model/value.js';
import type { NewEntry } from '../../state/entry.js';
import { RecordCache } from '../../state/record-cache.js';
import { Disk } from '../../state/spill/disk.js';
import { storedList, storedNumber } from '../../state/stored.js';
import { readTopicLog, TopicLog } from '../../state/topic-log.js';
import type { Plan, SourceNode } from '../../topology/plan.js';
import type { ShuffleRecord } from '../input/split.js';
import { internalTopics, internalTopicsOf, sourceTopicsOf, wantedStages } from '../kafka/application.js';
import { digestOf } from '../kafka/connector-reading.js';
import { internalShape, readManifest } from '../kafka/internal-topics.js';
import { Manifest, noteOfSteps, type StageNote } from '../kafka/manifest.js';
import { Names, newGeneration } from '../kafka/names.js';
import { pinIds } from '../kafka/topic-ids.js';
import { shuffleStart } from '../shuffle/input.js';
import { wholeProgress } from './folder-home.js';
import type { Migration } from './migration.js';
import { savedTask, type SavedJob, type SavedStage, type SavedTask } from './saved-job.js';
import type { SourceStart } from './source-matches.js';
import type { Layout, StateHome } from './state-home.js';

const MEMBER_POLL_MS = 250;
/** The group notices a dead member a little after its session has run out. */
const MEMBER_GRACE_MS = 3000;

const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

export class KafkaHome implements StateHome {
  readonly place = 'in Kafka';
  private readonly manifest: Manifest;
  /** Names this attempt in the manifest, and its topics. */
  private readonly generation = newGeneration();
  private hasBegun = false;
  private wanted: StageNote[] = [];
  /** Holds copies of the large logs, which may not fit in memory. */
  private scratch: string | undefined;
  private readonly caches: RecordCache[] = [];

  /** `plan` is needed only to `replace` the state. */
  constructor(
    private readonly session: Session,
    private readonly application: string,
    private readonly log: Log,
    private readonly plan?: Plan,
  ) {
    this.manifest = new Manifest(session, new Names(application).manifest);
  }

  async peek(): Promise<SavedJob | undefined> {
    return (await this.open()) ? this.read(false) : undefined;
  }

  async lock(): Promise<boolean> {
    if (this.hasBegun) return true;
    if (!(await this.open())) return false;
    await this.begin();
    // Fencing aborts what a crash left open, and shuts out a process that only seems to be dead.
    const { cluster } = this.session;
    const { names } = this;
    await Promise.all(
      [...this.manifest.stages.values()].flatMap(({ id }) =>
        upTo(this.manifest.created.get(id) ?? 0).map((partition) =>
          Transactor.fence(cluster, cluster.links, names.transactionalId(id, partition), names.group),
        ),
      ),
    );
    return true;
  }

  async take(): Promise<SavedJob | undefined> {
    return (await this.lock()) ? this.read(true) : undefined;
  }

  async confirm(): Promise<void> {
    await this.manifest.refresh();
    // A process of an earlier release knows nothing of the manifest's note.
    const members = await memberCount(this.session.cluster, this.names.group);
    if (this.manifest.migrating !== this.generation || members > 0) throw this.overtaken();
  }

  async layoutFor(job: SavedJob): Promise<Layout> {
    const { cluster } = this.session;
    const before = job.stages.find(({ kind }) => kind === 'shuffle')?.tasks.length;
    this.wanted = (await wantedStages(this.requirePlan(), this.session)).map((stage) =>
      stage.kind === 'shuffle'
        ? { ...stage, tasks: cluster.settings.partitions ?? before ?? stage.tasks }
        : stage,
    );
    const sources = sourceTopicsOf(this.wanted);
    const { clusterId, topics } = await cluster.retrying(() =>
      cluster.metadata(sources.map(({ topic }) => topic)),
    );
    const counts = new Map(this.wanted.map(({ id, tasks }) => [id, tasks]));
    const facts = sources.map(
      ({ stage, topic }) =>
        [stage, { id: topics.get(topic)?.id, partitions: counts.get(stage) ?? 0 }] as const,
    );
    return {
      parallelism: this.wanted[0].kind === 'files' ? undefined : counts,
      facts: { clusterId, topics: new Map(facts) },
    };
  }

  async replace(
    job: SavedJob,
    migration: Migration,
    starts: ReadonlyMap<string, SourceStart>,
  ): Promise<void> {
    const { manifest, generation, wanted, session } = this;
    const { cluster } = session;
    const plan = this.requirePlan();
    const names = new Names(this.application, generation);
    const hadState = this.hasBegun;
    await this.begin();
    // With no state there was nothing to lock, so a run may have come and gone.
    if (!hadState && manifest.runId !== undefined) throw this.overtaken();
    await this.confirm();
    await manifest.add({ spare: { generation, stages: wanted } });
    await Promise.all(
      wanted.flatMap((stage) =>
        internalTopics(names, stage).map((topic) =>
          ensureTopic(cluster, topic, internalShape(cluster.settings, stage.tasks)),
        ),
      ),
    );
    const isWhole = wanted[0].kind === 'files';
    if (isWhole)
      await this.write(
        names,
        wanted[0].id,
        0,
        migration.snapshot(plan.stages, 0, wholeProgress(plan, starts)),
      );
    for (const stage of isWhole ? [] : plan.stages) {
      const { head } = stage;
      const write = async (partition: number): Promise<void> => {
        const progress =
          head.kind === 'step'
            ? [false, shuffleStart(migration.watermarkOf(stage)), NO_EPOCH]
            : await this.sourceProgress(head, partition, starts.get(head.id));
        await this.write(
          names,
          head.id,
          partition,
          migration.snapshot([stage], partition, progress, names.handover),
        );
      };
      await Promise.all(upTo(wanted.find(({ id }) => id === head.id)?.tasks ?? 0).map(write));
    }

    const used = [...sourceTopicsOf(wanted), ...internalTopicsOf(names, wanted)];
    const { clusterId, topics } = await cluster.retrying(() =>
      cluster.metadata(used.map(({ topic }) => topic)),
    );
    await this.confirm();
    await manifest.add({
      migrated: {
        generation,
        handoverStage: !isWhole && migration.hasHandover ? plan.stages[0].head.id : undefined,
      },
      runId: migration.runId,
      // The partitions that a topic has gained are read whole, whatever `start` says.
      stages: wanted.map((stage) => ({
        ...stage,
        tasks: starts.get(stage.id)?.partitions?.length ?? stage.tasks,
      })),
      created: wanted.map(({ id, tasks }) => [id, tasks]),
      steps: isWhole ? undefined : noteOfSteps(plan.steps),
      clusterId,
      topicIds: used.flatMap(({ stage, topic }): [string, string, string][] => {
        const id = topics.get(topic)?.id;
        return id === undefined ? [] : [[stage, topic, id]];
      }),
      ending: job.isEnding && !isWhole ? true : undefined,
    });
    if (manifest.generation !== generation) throw this.overtaken();
    await this.sweep();
  }

  async close(): Promise<void> {
    this.session.cluster.close();
    for (const cache of this.caches) cache.close();
    if (this.scratch !== undefined) await rm(this.scratch, { recursive: true, force: true });
  }

  private get names(): Names {
    return new Names(this.application, this.manifest.generation);
  }

  private requirePlan(): Plan {
    if (!this.plan) throw new Error('State cannot be replaced without a plan.');
    return this.plan;
  }

  /** Reads the manifest, and returns whether the application has ever run. */
  private async open(): Promise<boolean> {
    await readManifest(this.session.cluster, this.manifest, []);
    if (this.manifest.isResetting)
      throw new UsageError(`A reset of \`${this.application}\` did not finish. Run \`geoweir reset\` again.`);
    return this.manifest.runId !== undefined;
  }

  /** From here on, any process that takes a task says so in the manifest. */
  private async begin(): Promise<void> {
    if (this.hasBegun) return;
    const { cluster } = this.session;
    await this.awaitStop();
    await ensureTopic(cluster, this.manifest.topic, internalShape(cluster.settings, 1));
    await this.manifest.add({ migrating: this.generation });
    this.hasBegun = true;
  }

  /** A process that was killed stays in the group until its session runs out. */
  private async awaitStop(): Promise<void> {
    const { cluster } = this.session;
    const { sessionTimeout } = cluster.settings;
    const members = (): Promise<number> => memberCount(cluster, this.names.group);
    if ((await members()) === 0) return;
    this.log.info(
      `\`${this.application}\` is running, or was killed a moment ago. Waiting up to ${formatDuration(sessionTimeout)} for its group to empty.`,
    );
    for (const endMs = performance.now() + sessionTimeout + MEMBER_GRACE_MS; (await members()) > 0;) {
      if (performance.now() > endMs)
        throw new GeoweirError(
          'STILL_RUNNING',
          `\`${this.application}\` is running. Stop every process first.`,
        );
      await sleep(MEMBER_POLL_MS);
    }
  }

  private overtaken(): GeoweirError {
    return new GeoweirError(
      'STILL_RUNNING',
      `\`${this.application}\` was run, migrated or saved by another process meanwhile, so nothing was changed. Stop that, and try again.`,
    );
  }

  private async read(isFenced: boolean): Promise<SavedJob> {
    const { manifest, names, session } = this;
    const notes = [...manifest.stages.values()];
    const made = notes.filter(({ id }) => manifest.created.has(id));
    await pinIds(session.cluster, manifest, internalTopicsOf(names, made));
    const [scratch, disk] = [(this.scratch ??= await mkdtemp(join(tmpdir(), 'geoweir-state-'))), new Disk()];
    const readTask = async ({ id, kind }: StageNote, partition: number): Promise<SavedTask> => {
      const place = { topic: names.checkpoints(id), partition };
      // With no fencing, a transaction that a crash has left open would hold the read up.
      const end = isFenced ? undefined : await offsetAt(session.cluster, place, 'stable');
      const cache = new RecordCache(join(scratch, String(this.caches.length)), disk, this.log);
      this.caches.push(cache);
      const { entries } = await readTopicLog(session, place, { end, cache });
      const task = savedTask(kind === 'files' ? undefined : names.writer(id, partition), entries);
      if (kind !== 'shuffle' || !isFenced) return task;
      const saved = storedList(task.metadata?.progress ?? []).at(1);
      const unread: ShuffleRecord[] = [];
      const copy = (bytes: Buffer | null): Buffer | null => bytes && Buffer.from(bytes);
      const offset = storedNumber(storedList(saved ?? [0])[0]);
      await readToEnd(session, { topic: names.shuffle(id), partition }, offset, (record) => {
        unread.push({ key: copy(record.key()), value: copy(record.value()), timestampMs: record.timestamp });
      });
      return { ...task, shuffle: { saved, unread } };
    };
    const readStage = async (note: StageNote): Promise<SavedStage> => {
      const { id, kind, topic } = note;
      const tasks = await Promise.all(
        upTo(manifest.created.get(id) ?? 0).map((partition) => readTask(note, partition)),
      );
      return { id, kind, topic, topicId: topic && manifest.topicId(id, topic), tasks };
    };
    return {
      stages: await Promise.all(made.map(readStage)),
      clusterId: manifest.clusterId,
      isEnding: manifest.isEnding,
    };
  }

  /** As `TaskAttempt` stores it. A task that had finished finds that out again. */
  private async sourceProgress(
    { connector }: SourceNode,
    partition: number,
    start: SourceStart | undefined,
  ): Promise<Value> {
    const { topic } = connector;
    if (!start) return [false];
    if (!topic) return [false, [await digestOf(connector.partitions), start.position], NO_EPOCH];
    if (start.partitions) return [false, ...storedList(start.partitions.at(partition) ?? []).slice(1)];
    if (start.newest === -Infinity) return [false];
    const offset = await offsetAt(this.session.cluster, { topic: topic.topic, partition }, topic.start);
    return [false, [offset, Infinity, start.newest], NO_EPOCH];
  }

  private async write(names: Names, stage: string, partition: number, snapshot: NewEntry): Promise<void> {
    const { session } = this;
    const { cluster } = session;
    const { links, close } = cluster.openLinks();
    try {
      const log = new TopicLog({
        place: { topic: names.checkpoints(stage), partition },
        output: { session, outbox: new Outbox(cluster.transactionLimits) },
        transactor: await Transactor.fence(
          cluster,
          links,
          names.transactionalId(stage, partition),
          names.group,
        ),
        offsets: () => [],
        onSnapshot: () => undefined,
      });
      await log.read();
      await log.append(snapshot);
    } finally {
      close();
    }
  }

  /** Deletes the topics of earlier generations, and of migrations that were cut short. */
  private async sweep(): Promise<void> {
    const { cluster } = this.session;
    for (const [generation, stages] of [...this.manifest.spares]) {
      const topics = stages.flatMap((stage) =>
        internalTopics(new Names(this.application, generation), stage),
      );
      try {
        await Promise.all(
          topics.map(async (topic) => {
            if ((await partitionCount(cluster, topic)) !== undefined) await deleteTopic(cluster, topic);
          }),
        );
        await this.manifest.add({ swept: generation });
      } catch (error) {
        this.log.warn(
          `${messageOf(error)} These topics are no longer used, and can be deleted: ${topics.join(', ')}.`,
        );
      }
    }
  }
}
