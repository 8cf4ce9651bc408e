/**
 * A savepoint is a folder. `savepoint.json` lists the stages and their tasks. Each task has a folder, named for the
 * numbers of its stage and its partition, with its checkpoint log and the records of its shuffle that it had not read.
 * Those are one more log, of one entry. A stored format.
 */
import { existsSync, readdirSync, statSync } from 'node:fs';
import { mkdir, mkdtemp, open, readFile, rename, rm } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { codeOf, GeoweirError, UsageError } from '../../model/errors.js';
import { silentLog } from '../../model/log.js';
import { fileFault, refuseUrl } from '../../model/paths.js';
import { parseJson } from '../../query/json.js';
import { DirectoryLog } from '../../state/directory-log.js';
import { NewEntry, restoreEntry, type Entry } from '../../state/entry.js';
import { DamagedStateError, storedBytes, storedList, storedNumber } from '../../state/stored.js';
import { syncDirectory } from '../../state/sync-directory.js';
import type { ShuffleRecord } from '../input/split.js';
import { LOG_FILE } from './folder-home.js';
import { savedTask, type SavedJob, type SavedTask } from './saved-job.js';
import { receiver } from './stage-copy.js';

const VERSION = 1;
const INDEX = 'savepoint.json';
const UNREAD = 'shuffle';

const taskSpec = z.object({
  name: z.string().optional(),
  /** The length of its log, which shows if a copy of the folder was cut short. */
  bytes: z.int(),
});

const indexSpec = z.object({
  version: z.literal(VERSION),
  application: z.string(),
  savedAt: z.string(),
  clusterId: z.string().optional(),
  isEnding: z.boolean().optional(),
  stages: z.array(
    z.object({
      id: z.string(),
      kind: z.enum(['source', 'shuffle', 'files']),
      topic: z.string().optional(),
      topicId: z.string().optional(),
      tasks: z.array(taskSpec),
    }),
  ),
});

const folderOf = (root: string, stage: number, partition: number): string =>
  join(root, `task-${stage}-${partition}`);

/** Throws unless a savepoint can be put there. It never replaces anything. */
export function checkVacant(directory: string): void {
  refuseUrl(directory, 'A savepoint is a folder.');
  if (!existsSync(directory) || (statSync(directory).isDirectory() && readdirSync(directory).length === 0))
    return;
  const holds = existsSync(join(directory, INDEX)) ? 'already holds a savepoint' : 'is not an empty folder';
  throw new UsageError(`${directory} ${holds}. Name a new folder, or delete that one first.`);
}

/** The folder appears whole or not at all, and only if `confirm` resolves. Returns the bytes of state in it. */
export async function writeSavepoint(
  job: SavedJob,
  application: string,
  directory: string,
  confirm: () => Promise<void>,
): Promise<number> {
  const parent = dirname(resolve(directory));
  let draft: string | undefined;
  try {
    await mkdir(parent, { recursive: true });
    draft = await mkdtemp(join(parent, `.${basename(resolve(directory))}-`));
    const index: z.input<typeof indexSpec> = {
      version: VERSION,
      application,
      savedAt: new Date().toISOString(),
      ...job,
      stages: job.stages.map((stage) => ({
        ...stage,
        tasks: stage.tasks.map(({ name, entries }) => ({
          name,
          bytes: entries.reduce((sum, { length }) => sum + length, 0),
        })),
      })),
    };
    for (const [number, { tasks }] of job.stages.entries())
      for (const [partition, task] of tasks.entries())
        await writeTask(task, folderOf(draft, number, partition));
    await writeSynced(join(draft, INDEX), [`${JSON.stringify(index, null, 2)}\n`]);
    await confirm();
    await rename(draft, directory);
    await syncDirectory(parent);
    return index.stages.flatMap(({ tasks }) => tasks).reduce((sum, { bytes }) => sum + bytes, 0);
  } catch (cause) {
    if (draft !== undefined) await rm(draft, { recursive: true, force: true });
    if (cause instanceof GeoweirError || codeOf(cause) === undefined) throw cause;
    throw new GeoweirError(
      'STATE_UNUSABLE',
      `Cannot write the savepoint ${directory}: ${fileFault(cause)}.`,
      { cause },
    );
  }
}

function* bytesOf(entries: readonly Entry[]): Generator<Buffer> {
  for (const entry of entries) {
    yield entry.header;
    yield* entry.body();
  }
}

async function writeSynced(path: string, chunks: Iterable<Buffer | string>): Promise<void> {
  const file = await open(path, 'w');
  try {
    for (const chunk of chunks) await file.writeFile(chunk);
    await file.datasync();
  } finally {
    await file.close();
  }
  await syncDirectory(dirname(path));
}

async function writeTask({ entries, shuffle }: SavedTask, folder: string): Promise<void> {
  await mkdir(shuffle ? join(folder, UNREAD) : folder, { recursive: true });
  if (entries.length > 0) await writeSynced(join(folder, LOG_FILE), bytesOf(entries));
  if (!shuffle) return;
  const records = {
    entries: () => shuffle.unread.map(({ key, value, timestampMs }) => [key, value, timestampMs]),
  };
  const entry = new NewEntry(1, true, new Map(), new Map([[UNREAD, records]]));
  await new DirectoryLog(join(folder, UNREAD), silentLog).append(entry);
}

export async function readSavepoint(directory: string): Promise<{ application: string; job: SavedJob }> {
  refuseUrl(directory, 'A savepoint is a folder.');
  const text = await readFile(join(directory, INDEX), 'utf8').catch((cause: unknown) => {
    throw new UsageError(
      `${directory} is not a savepoint, as its ${INDEX} cannot be read: ${fileFault(cause)}. ` +
        '`geoweir savepoint` and `geoweir run --savepoint` write one.',
    );
  });
  const json: unknown = parseJson(text) === undefined ? undefined : JSON.parse(text);
  const version = z.object({ version: z.number() }).safeParse(json).data?.version ?? 0;
  if (version > VERSION)
    throw new GeoweirError(
      'STATE_TOO_NEW',
      `The savepoint ${directory} has format ${version}, and this release reads up to ${VERSION}. Upgrade Geoweir.`,
    );
  try {
    const index = indexSpec.safeParse(json).data;
    if (!index) throw new DamagedStateError(`${INDEX} is not as it was written`);
    const stages = [];
    for (const [number, stage] of index.stages.entries()) {
      const tasks: SavedTask[] = [];
      for (const [partition, task] of stage.tasks.entries())
        tasks.push(await readTask(folderOf(directory, number, partition), task, stage.kind === 'shuffle'));
      stages.push({ ...stage, tasks });
    }
    return {
      application: index.application,
      job: { stages, clusterId: index.clusterId, isEnding: index.isEnding },
    };
  } catch (cause) {
    if (!(cause instanceof DamagedStateError)) throw cause;
    throw new GeoweirError(cause.code, `The savepoint ${directory} cannot be used. ${cause.message}`, {
      cause,
    });
  }
}

async function readTask(
  folder: string,
  { name, bytes }: z.output<typeof taskSpec>,
  readsShuffle: boolean,
): Promise<SavedTask> {
  const path = join(folder, LOG_FILE);
  if ((statSync(path, { throwIfNoEntry: false })?.size ?? 0) !== bytes)
    throw new DamagedStateError(`${path} should have ${bytes} bytes`);
  const task = savedTask(name, await new DirectoryLog(folder, silentLog).read());
  if (task.entries.reduce((sum, { length }) => sum + length, 0) !== bytes)
    throw new DamagedStateError(`${path} is torn`);
  if (!readsShuffle) return task;
  const entry = (await new DirectoryLog(join(folder, UNREAD), silentLog).read()).at(0);
  if (!entry) throw new DamagedStateError(`${join(folder, UNREAD, LOG_FILE)} is missing`);
  const unread: ShuffleRecord[] = [];
  const records = receiver(([key, value, time]) => {
    const [keyBytes, valueBytes] = [key, value].map((each) =>
      each === null ? null : Buffer.from(storedBytes(each)),
    );
    unread.push({ key: keyBytes, value: valueBytes, timestampMs: storedNumber(time) });
  });
  restoreEntry(entry, new Map([[UNREAD, records]]));
  return { ...task, shuffle: { saved: storedList(task.metadata?.progress ?? []).at(1), unread } };
}
