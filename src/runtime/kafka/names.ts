import { createHash, randomBytes } from 'node:crypto';

const LONGEST_STAGE_NAME = 100;

/** The one stage of a topology that reads files. No source or step can have this id. */
export const FILES_STAGE = 'all.files.local';

export const digestOf = (text: string): string => createHash('sha256').update(text).digest('hex').slice(0, 8);

/** Sorts after any that was made earlier. */
export const newGeneration = (): string => Date.now().toString(36) + randomBytes(2).toString('hex');

/** A stage's id in the characters that Kafka allows. */
function stageName(stage: string): string {
  const plain = stage.replace(/[^\w.-]/g, '').slice(0, LONGEST_STAGE_NAME);
  return plain === stage ? stage : `${plain}-${digestOf(stage)}`;
}

/** What an application's things are called in Kafka. State is found by these names, so they cannot change. */
export class Names {
  readonly group: string;
  readonly manifest: string;
  /** Of every internal topic and transactional id. */
  readonly prefix: string;

  /** Each migration gives the topics and the tasks new names, which hold its `generation`. */
  constructor(
    application: string,
    readonly generation = '',
  ) {
    this.group = application;
    this.prefix = `${application}-geoweir-`;
    this.manifest = `${this.prefix}manifest`;
  }

  checkpoints(stage: string): string {
    return `${this.prefix}${this.stage(stage)}-checkpoints`;
  }

  shuffle(stage: string): string {
    return `${this.prefix}${this.stage(stage)}-shuffle`;
  }

  task(stage: string, partition: number): string {
    return `${this.stage(stage)}-${partition}`;
  }

  transactionalId(stage: string, partition: number): string {
    return this.prefix + this.task(stage, partition);
  }

  /**
   * What the sinks know a task as. Part files are named by it, and a key's updates must sort in their order although
   * the key has moved. So each generation sorts after the earlier ones.
   */
  writer(stage: string, partition: number): string {
    return this.generation === ''
      ? this.task(stage, partition)
      : `${this.handover}${stageName(stage)}-${partition}`;
  }

  /** The same for the rows that a migration has carried over, which come before all others of its generation. */
  get handover(): string {
    return `~${this.generation}-`;
  }

  private stage(id: string): string {
    return this.generation === '' ? stageName(id) : `${stageName(id)}.${this.generation}`;
  }
}
