import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, readdir, rename, rm, stat, writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { setImmediate as yieldTurn } from 'node:timers/promises';
import { fieldsOf } from '../../formats/parquet/fields.js';
import { fileBytes, ParquetFile, unreadable } from '../../formats/parquet/file.js';
import { ParquetOutput } from '../../formats/parquet/writer.js';
import { envelopeOf, outOfRange, type Envelope } from '../../geo/envelope.js';
import { encodeGeohash } from '../../geo/geohash.js';
import { formatDate } from '../../model/dates.js';
import { GeoweirError } from '../../model/errors.js';
import { Point } from '../../model/geometry.js';
import { shownPath } from '../../model/paths.js';
import { describeColumns, isGeometryType, type Column, type Schema } from '../../model/schema.js';
import { geometryAt, type Row } from '../../model/value.js';
import { parquetFilesIn } from '../../datastores/parquet-folder.js';
import type { RunContext, WriterContext } from '../sink.js';
import { FileRows } from './file-rows.js';
import type { GeoparquetSettings } from './spec.js';
import type { Filing } from './staging-writer.js';
import { tiles } from './tiles.js';

const STAGING = '_geoweir';
/** An empty file in a run's staging folder, which says that the run has refused a row. */
const REFUSED = 'refused';
/** Rows are sorted in memory, so they are published when this much waits. */
const PUBLISH_BYTES = 32 << 20;
/** A file below this size takes its folder's next rows too, so that a slow stream leaves few files. */
const SMALL_FILE_BYTES = 256 << 10;
/** Small enough that a box skips most of a file, and large enough that the footer stays slight. */
const GROUP_ROWS = 4096;
const OWN_FILE = /^part-([\da-f]{12})-[\da-f]{8}-.+\.parquet$/;

/** How much of the end of a formatted date each span leaves out. */
const droppedCharacters = { hour: 11, day: 14, month: 17, year: 20 };

/** A short name for a run or a task. */
export const digest = (text: string, length: number): string =>
  createHash('sha256').update(text).digest('hex').slice(0, length);

const middleOfBox = ({ minX, minY, maxX, maxY }: Envelope): Point =>
  new Point((minX + maxX) / 2, (minY + maxY) / 2);

/**
 * Files rows under `TIME/CELL/part-RUN-TASK-N.parquet`. Updates go under `TIME/part-RUN-TASK-WINDOW.parquet`, where
 * the next update of a key finds them wherever it has moved. No two tasks ever write one file.
 */
export class StoreFiling implements Filing {
  readonly path: string;
  readonly staging: string;
  readonly rows: FileRows;
  readonly cadence: Filing['cadence'];
  readonly opensWithFiles: boolean;
  private readonly run: string;
  private readonly prefix: string;
  private readonly upserts: boolean;

  constructor(
    readonly root: string,
    private readonly settings: GeoparquetSettings,
    schema: Schema,
    private readonly context: RunContext & Pick<WriterContext, 'task' | 'saved'>,
  ) {
    const task = digest(`${context.name}\n${context.task ?? ''}`, 8);
    this.path = root;
    this.run = digest(context.runId, 12);
    this.prefix = `part-${this.run}-${task}-`;
    this.staging = join(STAGING, this.run, task);
    this.rows = new FileRows(schema, 'upserted');
    this.cadence = { everyMs: settings.publishEvery, bytes: PUBLISH_BYTES };
    this.opensWithFiles = settings.replace || context.task === undefined;
    this.upserts = schema.deleted !== undefined;
  }

  async open(hasPublished: boolean): Promise<void> {
    if (hasPublished || !existsSync(this.root)) return;
    if (!this.settings.replace) return this.checkColumns();
    // A process of an earlier run that wakes up then has nothing to publish, and nowhere to stage more.
    if (this.context.saved !== undefined || !existsSync(join(this.root, STAGING))) return;
    for (const run of await readdir(join(this.root, STAGING)))
      if (run !== this.run) await rm(join(this.root, STAGING, run), { recursive: true, force: true });
  }

  async outdated(): Promise<string[]> {
    const paths: string[] = [];
    if (!this.settings.replace) return paths;
    for await (const path of parquetFilesIn(this.root)) {
      const run = OWN_FILE.exec(basename(path))?.[1];
      if (run !== undefined && run !== this.run) paths.push(relative(this.root, path));
    }
    return paths;
  }

  async noteRefusal(): Promise<void> {
    if (this.settings.replace) await writeFile(join(this.root, STAGING, this.run, REFUSED), '');
  }

  /** Ends a run that replaces the store. If it has published no row, the earlier files are still there. */
  async finish(showsColumns: boolean): Promise<void> {
    const outdated = existsSync(this.root) ? await this.outdated() : [];
    if (outdated.length === 0) return;
    if (existsSync(join(this.root, STAGING, this.run, REFUSED))) {
      this.context.log.warn(
        `Every row was refused, so ${shownPath(this.root)} keeps the rows of the earlier run.`,
      );
      return;
    }
    if (showsColumns && this.rows.shape.columns.length > 0) {
      const staged = join(this.root, this.staging, 'empty');
      await mkdir(dirname(staged), { recursive: true });
      await this.writeFile(staged, []);
      await rename(staged, join(this.root, `${this.prefix}empty.parquet`));
    }
    for (const path of outdated) await rm(join(this.root, path), { force: true });
  }

  async stage(batches: AsyncIterable<Row[]>, newFile: (final: string) => string): Promise<void> {
    const places = new Map<string, Row[]>();
    const timeFolder = this.timeFolders();
    for await (const batch of batches) {
      for (const row of batch) {
        const time = this.rows.timeOf(row);
        const place = this.upserts
          ? `${timeFolder(time)}${this.prefix}${typeof time === 'number' ? time : 'all'}.parquet`
          : timeFolder(time) + this.cellOf(row);
        const rows = places.get(place);
        if (rows) rows.push(row);
        else places.set(place, [row]);
      }
    }
    // A result with no rows still shows its columns.
    if (places.size === 0 && this.context.task === undefined && this.rows.shape.columns.length > 0)
      await this.writeFile(newFile(`${this.prefix}empty.parquet`), []);
    for (const [place, rows] of places) {
      const final = this.upserts ? place : await this.nextFileIn(place);
      const kept: Row[][] = [];
      if (existsSync(join(this.root, final)))
        for await (const batch of this.rows.readBack(join(this.root, final))) kept.push(batch);
      const all = [...kept, rows].flat();
      await this.writeFile(newFile(final), this.upserts ? this.latest(all) : all);
    }
  }

  private timeFolders(): (time: unknown) => string {
    const span = this.settings.partition.time;
    const byHour = new Map<number, string>();
    return (time) => {
      if (span === 'none' || typeof time !== 'number') return '';
      const hour = Math.floor(time / 3_600_000);
      let folder = byHour.get(hour);
      if (folder === undefined)
        byHour.set(hour, (folder = `${formatDate(time).slice(0, -droppedCharacters[span])}/`));
      return folder;
    };
  }

  /** The middle of the row's box, unless it has none on the map. */
  private middleOf(row: Row): Point | undefined {
    const geometry = geometryAt(row, this.rows.shape.geometry);
    if (!geometry) return undefined;
    const middle = geometry.type === 'Point' ? geometry : middleOfBox(envelopeOf(geometry));
    return Number.isNaN(middle.x) || outOfRange(middle) ? undefined : middle;
  }

  /** No geohash has an `o`, so `nowhere` is none. */
  private cellOf(row: Row): string {
    const { cellBits } = this.settings.partition;
    if (cellBits === 0 || this.rows.shape.geometry === undefined) return '';
    const middle = this.middleOf(row);
    return middle ? encodeGeohash(middle.x, middle.y, cellBits) : 'nowhere';
  }

  /** The task's newest file in the folder if that is small, or else the next. */
  private async nextFileIn(folder: string): Promise<string> {
    const names = existsSync(join(this.root, folder)) ? await readdir(join(this.root, folder)) : [];
    const numbers = names.flatMap(
      (name) => (name.startsWith(this.prefix) && Number.parseInt(name.slice(this.prefix.length))) || [],
    );
    const newest = numbers.reduce((most, number) => Math.max(most, number), 0);
    const pathOf = (number: number): string =>
      join(folder, `${this.prefix}${String(number).padStart(6, '0')}.parquet`);
    const isSmall = newest > 0 && (await stat(join(this.root, pathOf(newest)))).size < SMALL_FILE_BYTES;
    return pathOf(isSmall ? newest : newest + 1);
  }

  private latest(rows: readonly Row[]): Row[] {
    return [...new Map(rows.map((row) => [this.rows.keyOf(row), row])).values()].filter(
      (row) => !this.rows.isWithdrawn(row),
    );
  }

  private async writeFile(path: string, rows: readonly Row[]): Promise<void> {
    const output = await ParquetOutput.create(path, this.rows.shape);
    for (const group of tiles(rows, (row) => this.middleOf(row), GROUP_ROWS)) {
      await output.addGroup(group);
      // Heartbeats and health checks need their turn.
      await yieldTurn();
    }
    await output.finish();
  }

  /** Readers take a folder's columns from one of its files, so all must agree. */
  private async checkColumns(): Promise<void> {
    const described = (columns: readonly Column[]): string =>
      describeColumns(
        columns
          .filter(({ hidden }) => !hidden)
          .map(({ name, type }): Column => ({ name, type: isGeometryType(type) ? 'geometry' : type }))
          .sort((a, b) => (a.name < b.name ? -1 : 1)),
      );
    if (this.rows.shape.columns.length === 0) return;
    for await (const path of parquetFilesIn(this.root)) {
      const file = await ParquetFile.open(await fileBytes(path)).catch((error: unknown) => {
        throw unreadable(shownPath(path), error);
      });
      await file.bytes.close();
      const columns = fieldsOf(file.metadata).map(({ column }) => column);
      this.rows.keepTypes(columns);
      const held = described(columns);
      const given = described(this.rows.shape.columns);
      if (held === given) return;
      throw new GeoweirError(
        'OUTPUT_MISFIT',
        `${shownPath(this.root)} holds the columns ${held}, and the rows have ${given}. ` +
          'Change the rows with `select`, name a new folder, or set `replace: true`.',
      );
    }
  }
}
