import { createHash } from 'node:crypto';
import { mkdir, open, readFile, rename, rm } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { z } from 'zod';
import { Batch } from '../../model/batch.js';
import { GeoweirError } from '../../model/errors.js';
import { fileFault, shownPath } from '../../model/paths.js';
import type { Row, Value } from '../../model/value.js';
import { storedList, storedRow, storedText } from '../../state/stored.js';
import { syncDirectory } from '../../state/sync-directory.js';
import type { SinkWriter, WriterContext } from '../sink.js';
import { encode, fitting, jsonWith } from './features.js';
import type { Layout } from './layer.js';
import type { MapSettings } from './spec.js';
import { jsonIn, pageOf } from './page.js';
import { Results, type Limits } from './results.js';
import type { MapDocument } from './view.js';

/** As much as a browser draws with ease. */
const LIMITS: Limits = { rowsPerWindow: 25_000, rows: 100_000, windows: 1000 };
const MAX_CHARACTERS = 64 << 20;
/** A large map is written less often, so as to spare the disk, unless more rows are waiting than a checkpoint should hold. */
const BYTES_PER_MS = 2000;
const MAX_WAITING_ROWS = 5000;

const numberOrNull = z.number().nullable();

/** The part of a `MapDocument` that a resumed run goes on from. */
const storedSpec = z.object({
  version: z.literal(1),
  layer: z.object({
    columns: z.array(z.object({ name: z.string() })).readonly(),
    moving: z.object({ key: z.number() }).optional(),
  }),
  rowCount: z.number(),
  droppedUpTo: numberOrNull,
  sheets: z.array(
    z.object({
      start: numberOrNull,
      end: numberOrNull,
      total: numberOrNull,
      features: z.array(
        z.looseObject({
          id: z.string(),
          rank: z.number(),
          trail: z.array(z.tuple([z.number(), z.number(), z.number()])).optional(),
        }),
      ),
    }),
  ),
});

const digestOf = (bytes: Buffer): string => createHash('sha256').update(bytes).digest('base64');

const draftOf = (path: string): string => join(dirname(path), `.${basename(path)}.draft`);

/** The map of a checkpoint: in its place, or still a draft if the run died before it committed. */
async function findSaved(path: string, digest: string): Promise<{ at: string; bytes: Buffer } | undefined> {
  for (const at of [path, draftOf(path)]) {
    const bytes = await readFile(at).catch(() => undefined);
    if (bytes && digestOf(bytes) === digest) return { at, bytes };
  }
  return undefined;
}

export async function holdsSaved(path: string, saved: Value): Promise<boolean> {
  if (saved === null) return true;
  const found = await findSaved(path, storedText(storedList(saved)[0]));
  // Nothing opens the sinks of a job that has finished, so its last commit is finished here.
  if (found && found.at !== path) await rename(found.at, path);
  return found !== undefined;
}

/**
 * The file is its own state. A checkpoint writes all of it as a draft and records its digest, and the commit
 * renames the draft, so a reader only ever sees a whole map. Between two such checkpoints, the others hold the rows
 * that have come since. A resumed run reads the file's rows back, and adds those.
 */
export class MapWriter implements SinkWriter {
  private readonly results: Results;
  private digest: string | null = null;
  /** The rows that the file lacks. Undefined where they are too many, so that it must be written. */
  private waiting: Row[] | undefined = [];
  private dueAtMs = 0;
  private hasDraft = false;
  private hasSavedRows = false;
  private isLast = false;

  static async open(
    path: string,
    layout: Layout,
    settings: MapSettings,
    context: WriterContext,
  ): Promise<MapWriter> {
    const writer = new MapWriter(path, layout, settings, context);
    const saved = context.saved ?? null;
    if (saved !== null) await writer.restore(storedList(saved));
    await writer.attempt(() => rm(draftOf(path), { force: true }));
    return writer;
  }

  private constructor(
    private readonly path: string,
    private readonly layout: Layout,
    private readonly settings: MapSettings,
    private readonly context: WriterContext,
  ) {
    this.results = new Results(layout, LIMITS);
  }

  write(batch: Batch): void {
    const rows = batch.rows();
    this.results.add(rows);
    if (this.waiting && this.waiting.length + rows.length <= MAX_WAITING_ROWS) this.waiting.push(...rows);
    else this.waiting = undefined;
  }

  /** Rows that have been left waiting must reach the file even if no more come. */
  isDue(): boolean {
    return this.hasSavedRows && performance.now() >= this.dueAtMs;
  }

  ready(): undefined {
    return undefined;
  }

  async prepare(_: number, last: boolean): Promise<Value> {
    this.isLast = last;
    const { waiting, digest } = this;
    // An earlier run's map stays until this one has a row, or ends.
    const isDirty = waiting?.length !== 0 || (last && digest === null);
    if (isDirty && (last || !waiting || performance.now() >= this.dueAtMs)) await this.writeDraft();
    const rows = [...(this.waiting ?? [])];
    this.hasSavedRows = rows.length > 0;
    return this.digest === null ? null : [this.digest, rows];
  }

  async commit(): Promise<void> {
    if (this.hasDraft) await this.attempt(() => rename(draftOf(this.path), this.path));
    this.hasDraft = false;
    if (this.isLast) this.context.log.info(`The map is at ${this.path}`);
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  private async writeDraft(): Promise<void> {
    const bytes = Buffer.from(pageOf(this.settings.tiles, this.json()).html);
    this.waiting = [];
    this.dueAtMs = performance.now() + bytes.length / BYTES_PER_MS;
    await this.attempt(async () => {
      await mkdir(dirname(this.path), { recursive: true });
      const draft = await open(draftOf(this.path), 'w');
      try {
        await draft.writeFile(bytes);
        await draft.datasync();
      } finally {
        await draft.close();
      }
      await syncDirectory(dirname(this.path));
    });
    this.hasDraft = true;
    this.digest = digestOf(bytes);
  }

  private async restore(saved: readonly Value[]): Promise<void> {
    const digest = storedText(saved[0]);
    const waiting = storedList(saved[1]).map(storedRow);
    const { path, results } = this;
    const found = await findSaved(path, digest);
    if (!found) {
      const message = `${shownPath(path)} has changed since the checkpoint. Put it back, or run \`geoweir reset\`.`;
      throw new GeoweirError('OUTPUT_CHANGED', message);
    }
    const stored = storedSpec.safeParse(JSON.parse(jsonIn(found.bytes.toString()))).data;
    if (!stored) throw new GeoweirError('OUTPUT_CHANGED', `A later release wrote ${shownPath(path)}.`);
    const names = ({ columns }: typeof stored.layer): string => columns.map(({ name }) => name).join(', ');
    const { layer, schema } = this.layout;
    if (
      names(stored.layer) !== names(layer) ||
      waiting.some(({ length }) => length !== schema.columns.length)
    ) {
      const message = `${shownPath(path)} has the columns ${names(stored.layer)}, and the rows no longer do.`;
      throw new GeoweirError('OUTPUT_CHANGED', `${message} Put them back, or run \`geoweir reset\`.`);
    }
    if (stored.layer.moving?.key !== layer.moving?.key) {
      const message = `${shownPath(path)} was written with another \`key\`. Put it back, or run \`geoweir reset\`.`;
      throw new GeoweirError('OUTPUT_CHANGED', message);
    }
    await this.attempt(() => rename(found.at, path));
    this.digest = digest;
    results.rowCount = stored.rowCount;
    results.droppedUpTo = stored.droppedUpTo;
    for (const sheet of stored.sheets) {
      results.restore(
        sheet,
        sheet.features.map(({ trail, ...feature }) => ({
          id: feature.id,
          rank: feature.rank,
          content: JSON.stringify(feature),
          trail,
        })),
      );
    }
    this.write(Batch.ofRows(waiting));
    this.hasSavedRows = waiting.length > 0;
  }

  private json(): string {
    const { results, layout, settings } = this;
    const [application, name] = this.context.name.split('/');
    const heading: Omit<MapDocument, 'sheets'> = {
      version: 1,
      title: settings.title ?? application,
      layer: { ...layout.layer, name },
      points: settings.points,
      tiles: settings.tiles,
      rowCount: results.rowCount,
      droppedUpTo: results.droppedUpTo,
    };
    const kept = results.sheets();
    const sheets = kept.map((sheet) => {
      const features = fitting(sheet.entries(), MAX_CHARACTERS / kept.length, (entry) =>
        encode(entry, layout),
      );
      const { start, end, total } = sheet;
      return jsonWith(
        { start, end, total },
        'features',
        features.map(({ json }) => json),
      );
    });
    return jsonWith(heading, 'sheets', sheets);
  }

  private async attempt(work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (cause) {
      throw new GeoweirError('OUTPUT_FAILED', `Cannot write ${shownPath(this.path)}: ${fileFault(cause)}.`, {
        cause,
      });
    }
  }
}
