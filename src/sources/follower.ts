import { readdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import {
  NothingYet,
  type Input,
  type Layout,
  type Origin,
  type Records,
  type Selection,
} from '../formats/format.js';
import type { Log } from '../model/log.js';
import { shownPath } from '../model/paths.js';
import type { Value } from '../model/value.js';
import { DamagedStateError, storedList, storedMap, storedNumber, storedText } from '../state/stored.js';
import { FileInput } from './file-input.js';
import { GrowingInput, signatureOf, type Sighting } from './followed-file.js';

/** A text file that has not changed for this long is taken to end with a whole record, line break or not. */
const TEXT_QUIET_MS = 10_000;
/** Other files can only be read whole, and are read once they have not changed for this long. */
const PACKED_QUIET_MS = 2000;
const PACKED = /\.(?:gz|zstd?|bz2|zip|avro|shp|(?:geo)?parquet|pb|gpkg|fgb|km[lz]|gpx|xls[xm])$/i;
const CURSOR_VERSION = 1;

/** How far one file has been read. A stored format. */
type Mark = readonly [path: string, sizeBytes: number, signature: string, cursor: Value];

function parseMark(stored: Value): Mark {
  const [path, sizeBytes, signature, cursor] = storedList(stored);
  return [storedText(path), storedNumber(sizeBytes), storedText(signature), cursor];
}

export interface FollowerOptions {
  /** The paths that the source names now, in the order to read them. */
  readonly list: () => Promise<string[]>;
  /** The source names one file, which is never complete while it keeps that name. */
  readonly single: boolean;
  readonly inspect: (input: Input) => Promise<Layout>;
  readonly log: Log;
}

/** What this process knows of a file, beyond the mark that checkpoints store. */
interface Reading {
  sighting: Sighting;
  /** Held while the file may grow. */
  open?: { readonly input: GrowingInput; layout?: Layout };
  /** Its last record had no line break, and was taken to be whole. */
  endedUnbroken?: boolean;
}

async function sight(path: string): Promise<Sighting[]> {
  const stats = await stat(path, { bigint: true }).catch(() => undefined);
  if (!stats?.isFile()) return [];
  return [
    { path, inode: String(stats.ino), sizeBytes: Number(stats.size), modifiedMs: Number(stats.mtimeMs) },
  ];
}

async function sightAll(paths: readonly string[]): Promise<Sighting[]> {
  return (await Promise.all(paths.map(sight))).flat();
}

/** A time far ahead comes from another clock, and would otherwise never become old. */
function isQuiet({ modifiedMs }: Sighting, quietMs: number): boolean {
  return Math.abs(Date.now() - modifiedMs) >= quietMs;
}

/** Reads what is new in some files. It knows them by inode and content, so a renamed file is not read twice. */
export class Follower {
  /** By inode. A mark is set only after its records have been taken, so any cursor may share this map. */
  private readonly marks = new Map<string, Mark>();
  private readonly readings = new Map<string, Reading>();

  constructor(
    private readonly options: FollowerOptions,
    cursor?: Value,
  ) {
    if (cursor === undefined) return;
    const [version, marks, inode, latest] = storedList(cursor);
    if (version !== CURSOR_VERSION)
      throw new DamagedStateError('its place in the followed files is of an unknown version');
    for (const [key, mark] of storedMap(marks)) this.marks.set(key, parseMark(mark));
    this.marks.set(storedText(inode), parseMark(latest));
  }

  /** The layout of the first file that shows its columns. */
  async firstLayout(): Promise<Layout | undefined> {
    for (const sighting of await sightAll(await this.options.list())) {
      const input = new GrowingInput(sighting);
      input.complete = !this.options.single && isQuiet(sighting, TEXT_QUIET_MS);
      const packed = PACKED.test(sighting.path);
      if (packed && !isQuiet(sighting, PACKED_QUIET_MS)) continue;
      try {
        const layout = await this.options.inspect(packed ? new FileInput(sighting.path) : input);
        if (layout.columns) return layout;
      } catch (error) {
        if (!(error instanceof NothingYet)) throw error;
      }
    }
    return undefined;
  }

  /** Looks at the files once, and yields the whole records that have come since the last look. */
  async *poll(selection: Selection): AsyncGenerator<Records> {
    const named = await sightAll(await this.options.list());
    await this.adoptCopies(named);
    const moved = await this.findMoved(named);
    for (const sighting of [...moved, ...named]) {
      const isMoved = moved.includes(sighting);
      const quiet = isQuiet(sighting, PACKED.test(sighting.path) ? PACKED_QUIET_MS : TEXT_QUIET_MS);
      try {
        yield* this.readOn(
          sighting,
          quiet && (isMoved || !this.options.single || PACKED.test(sighting.path)),
          selection,
        );
        if (isMoved && quiet) this.forget(sighting.inode);
      } catch (error) {
        if (!(error instanceof NothingYet)) throw error;
      }
    }
  }

  /** A file with a known path and content but a new inode has been copied or rewritten, and keeps its mark. */
  private async adoptCopies(named: readonly Sighting[]): Promise<void> {
    const unknown = new Map(
      named.filter(({ inode }) => !this.marks.has(inode)).map((each) => [each.path, each]),
    );
    if (unknown.size === 0) return;
    for (const [inode, mark] of [...this.marks]) {
      const copy = unknown.get(mark[0]);
      if (copy === undefined || (await signatureOf(copy, mark[1]).catch(() => '')) !== mark[2]) continue;
      this.forget(inode);
      this.marks.set(copy.inode, mark);
    }
  }

  /** Finds the files that were renamed within their folder, as a rotated log is, and forgets those that are gone. */
  private async findMoved(named: readonly Sighting[]): Promise<Sighting[]> {
    const present = new Set(named.map(({ inode }) => inode));
    const folders = new Map<string, Sighting[] | undefined>();
    const moved: Sighting[] = [];
    for (const inode of this.readings.keys())
      if (!present.has(inode) && !this.marks.has(inode)) this.forget(inode);
    for (const [inode, [path, sizeBytes, signature]] of [...this.marks].filter(
      ([inode]) => !present.has(inode),
    )) {
      const folder = dirname(path);
      if (!folders.has(folder)) {
        const names = await readdir(folder).catch(() => undefined);
        folders.set(folder, names && (await sightAll(names.map((name) => join(folder, name)))));
      }
      const found = folders.get(folder)?.find((each) => each.inode === inode);
      // A new file may have been given the inode of one that is gone.
      if (found && (await signatureOf(found, sizeBytes).catch(() => signature)) === signature)
        moved.push(found);
      else if (folders.get(folder)) this.forget(inode);
    }
    return moved;
  }

  private forget(inode: string): void {
    this.marks.delete(inode);
    this.readings.delete(inode);
  }

  private async *readOn(
    sighting: Sighting,
    complete: boolean,
    selection: Selection,
  ): AsyncGenerator<Records> {
    const { inode, path, sizeBytes, modifiedMs } = sighting;
    const last = this.readings.get(inode);
    const unchanged = last?.sighting.sizeBytes === sizeBytes && last.sighting.modifiedMs === modifiedMs;
    if (unchanged && !(complete && last.open)) return;
    if (PACKED.test(path) && !complete) return;

    const mark = this.marks.get(inode);
    if (mark && (await signatureOf(sighting, mark[1])) !== mark[2]) {
      this.options.log.info(`${shownPath(path)} has been replaced, and is read from its start.`);
      this.forget(inode);
    } else if (last?.endedUnbroken && sizeBytes > last.sighting.sizeBytes) {
      this.options.log.warn(
        `${shownPath(path)} paused inside a line and has grown since. That line was read in two parts.`,
      );
    }
    const signature = await signatureOf(sighting, sizeBytes);
    const reading: Reading = { sighting };
    const read = (layout: Layout): AsyncGenerator<Records> =>
      this.marked(layout, selection, sighting, signature);

    if (PACKED.test(path)) {
      yield* read(await this.options.inspect(new FileInput(path)));
    } else {
      const open = this.readings.get(inode)?.open ?? { input: new GrowingInput(sighting) };
      open.input.sighting = sighting;
      open.input.complete = false;
      try {
        yield* read((open.layout ??= await this.options.inspect(open.input)));
      } catch (error) {
        if (!(error instanceof NothingYet)) throw error;
      }
      open.input.complete = complete;
      if (!complete) reading.open = open;
      else {
        for await (const records of read(open.layout ?? (await this.options.inspect(open.input)))) {
          reading.endedUnbroken = true;
          yield records;
        }
      }
    }
    this.readings.set(inode, reading);
  }

  /** Reads a file from its mark on, and moves the mark. */
  private async *marked(
    layout: Layout,
    selection: Selection,
    sighting: Sighting,
    signature: string,
  ): AsyncGenerator<Records> {
    const { inode, path, sizeBytes } = sighting;
    const placed = <T extends Origin>(origin: T): T => ({ file: shownPath(path), ...origin });
    for await (const records of layout.read(selection, this.marks.get(inode)?.[3])) {
      const mark: Mark = [path, sizeBytes, signature, records.cursor];
      yield {
        batch: records.batch,
        bad: records.bad.map(placed),
        origin: (rowIndex) => placed(records.origin(rowIndex)),
        cursor: [CURSOR_VERSION, this.marks, inode, mark],
      };
      this.marks.set(inode, mark);
    }
  }
}
