// Opens an SQLite file to read it, and writes nothing beside it.
import { createWriteStream, mkdtempSync } from 'node:fs';
import { copyFile, open, rm, stat, symlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import sqlite, { type Database } from 'node-sqlite3-wasm';
import { codeOf, GeoweirError, messageOf } from '../../model/errors.js';
import { fileFault } from '../../model/paths.js';
import type { Input } from '../format.js';
import { MIB } from '../limits.js';

/** A pipe can be read only once, so it is held in memory. */
const MAX_PIPED_BYTES = 256 * MIB;

export const quoted = (name: string): string => `"${name.replaceAll('"', '""')}"`;

async function isPlain(path: string): Promise<boolean> {
  const file = await open(path);
  const { buffer } = await file.read(Buffer.alloc(6), 0, 6, 0).finally(() => file.close());
  return buffer.toString('latin1') === 'SQLite';
}

async function* copiedChunks(input: Input): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const chunk of input.bytes(0, 'peek')) {
    if (input.live && (size += chunk.length) > MAX_PIPED_BYTES) {
      const limit = `over the limit of ${MAX_PIPED_BYTES / MIB} MiB for a GeoPackage in a pipe`;
      throw new GeoweirError('TOO_LARGE', `${input.name} is ${limit}. Save it as a plain file first.`);
    }
    yield Buffer.from(chunk);
  }
}

/** Puts the input at `target`: as a link if it can, and else as a copy. */
async function place(input: Input, target: string): Promise<void> {
  const { path } = input;
  if (path === undefined || !(await isPlain(path)))
    return pipeline(copiedChunks(input), createWriteStream(target));
  // While QGIS has a file open, its latest edits lie in a log beside it.
  const log = await stat(`${path}-wal`).catch(() => undefined);
  if (!log?.size) return symlink(resolve(path), target).catch(() => copyFile(path, target));
  await copyFile(path, target);
  await copyFile(`${path}-wal`, `${target}-wal`);
}

/** A folder of our own, for what SQLite puts beside a file. A container with a read-only disk still has /dev/shm. */
export function scratchFolder(name: string): string {
  const faults: unknown[] = [];
  for (const parent of [tmpdir(), '/dev/shm']) {
    try {
      return mkdtempSync(join(parent, 'geoweir-'));
    } catch (error) {
      faults.push(error);
    }
  }
  throw new GeoweirError(
    'NO_TEMPORARY_FOLDER',
    `${name} needs a folder in ${tmpdir()}: ${fileFault(faults[0])}. Set TMPDIR to one that can be written.`,
  );
}

/**
 * The package locks a file with a folder beside it, which a killed process would leave and a read-only disk refuse. So
 * it is given a link in a temporary folder, which goes as soon as the file is open.
 */
export async function openDatabase(input: Input): Promise<Database> {
  const folder = scratchFolder(input.name);
  let database: Database | undefined;
  try {
    const path = join(folder, 'read.gpkg');
    await place(input, path);
    database = new sqlite.Database(path, { readOnly: true });
    // The first read takes the lock, and this mode keeps it. It also lets a write-ahead log be read.
    database.exec(
      'pragma locking_mode = exclusive; pragma trusted_schema = off; select 1 from sqlite_master',
    );
    return database;
  } catch (error) {
    database?.close();
    throw error;
  } finally {
    await rm(folder, { recursive: true, force: true }).catch(() => undefined);
  }
}

/** Names the file in a failure to read it. */
export function unreadable(name: string, cause: unknown): unknown {
  if (!(cause instanceof sqlite.SQLite3Error) && (cause instanceof GeoweirError || !codeOf(cause)))
    return cause;
  return new GeoweirError('BAD_FILE', `${name} cannot be read as a GeoPackage: ${messageOf(cause)}.`, {
    cause,
  });
}
