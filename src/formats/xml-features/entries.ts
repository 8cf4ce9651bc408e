// What KML and GPX share: records of named texts and a geometry, whose columns are found from the first of them.
import { RowError } from '../../model/errors.js';
import type { Geometry } from '../../model/geometry.js';
import { isNumericType, type Column, type Type } from '../../model/schema.js';
import { DECIMAL, parseNumber, shown } from '../../query/convert.js';
import { withDeclared } from '../columns.js';
import { decodedReader, geometryNameAmong } from '../decoded-layout.js';
import type { Layout, ReadOptions } from '../format.js';
import { checkColumnCount } from '../limits.js';
import { SAMPLE_RECORDS, type Sample } from '../sample.js';
import { inferColumn, kindOfText, kinds, type Kind } from '../text/inference.js';

/** Past so many values of one name, the rest are lines of the last. */
const MAX_REPEATS = 16;

export interface Entry {
  readonly line: number;
  readonly cells: ReadonlyMap<string, string>;
  /** May throw a `RowError`. */
  readonly geometry: () => Geometry | null;
  readonly sizeBytes: number;
  readonly xml: () => string;
}

/** Adds a cell. A name that is taken gets a number, so that neither value is lost. */
export function addCell(cells: Map<string, string>, name: string, text: string): void {
  let free = name;
  for (let count = 2; cells.has(free) && count <= MAX_REPEATS; count++) free = `${name}_${count}`;
  cells.set(free, cells.has(free) ? `${cells.get(free)}\n${text}` : text);
}

export function coordinateIn(text: string | undefined): number {
  if (text === undefined) throw new RowError('a coordinate is missing');
  if (!DECIMAL.test(text.trim())) throw new RowError(`the coordinate ${shown(text)} is not a number`);
  return Number(text);
}

/** The same sample, of an input whose bytes can be read again even if it is a pipe. */
export function peeking(sample: Sample): Sample {
  const { input } = sample;
  return { ...sample, input: { name: input.name, bytes: (offset) => input.bytes(offset, 'peek') } };
}

/** Gathers the names and the types of the cells of the first records. */
export class Survey {
  count = 0;
  private readonly kinds = new Map<string, Kind[]>();

  constructor(private readonly file: string) {}

  get isFull(): boolean {
    return this.count >= SAMPLE_RECORDS;
  }

  add({ cells }: Entry): void {
    if (this.isFull) return;
    this.count++;
    for (const [name, text] of cells) {
      const seen = this.kinds.get(name) ?? [];
      this.kinds.set(name, seen);
      if (text === '') continue;
      const kind = kindOfText(text, {});
      // A decimal comma or a group of thousands is not XML's way to write a number.
      const isText =
        kind.type === 'geometry' || (isNumericType(kind.type) && parseNumber(text) === undefined);
      seen.push(isText ? kinds.string : kind);
    }
    checkColumnCount(this.file, this.kinds.size);
  }

  /** `types` are those that the format or the file gives. */
  columns(types: ReadonlyMap<string, Type>): Column[] {
    return [...this.kinds].map(([name, seen]) => {
      const type = types.get(name);
      return type ? { name, type } : inferColumn(name, seen, seen.length);
    });
  }
}

export interface EntrySource {
  readonly name: string;
  readonly description: string;
  /** Undefined where there is no record. */
  readonly columns: readonly Column[] | undefined;
  readonly geometryType: Type;
  entries(): AsyncIterable<Entry>;
}

/** A record need not have every column, and so nor need a later file. */
export function entryLayout(source: EntrySource, options: ReadOptions): Layout {
  const { name, description, columns: surveyed = [] } = source;
  const names = surveyed.map((column) => column.name);
  const geometryName = geometryNameAmong(names, options);
  const found = [...surveyed, { name: geometryName, type: source.geometryType }];
  const columns = withDeclared(name, found, options, 'add');
  const known = new Set([...names, ...columns.map((column) => column.name)]);
  let hasWarned = false;

  async function* records(skipped: number): AsyncGenerator<Entry> {
    for await (const entry of source.entries()) {
      if (skipped-- > 0) continue;
      for (const key of entry.cells.keys()) {
        if (hasWarned || known.has(key)) continue;
        hasWarned = true;
        options.log.warn(
          `${name}:${entry.line}: \`${key}\` is not in the first records, and is left out. To read it, declare it under \`schema\`.`,
        );
      }
      yield entry;
    }
  }

  const read = decodedReader(
    {
      name,
      records,
      cellOf(column) {
        if (column === geometryName) return (entry) => entry.geometry();
        const key = names.includes(column)
          ? column
          : (names.find((each) => each.toLowerCase() === column.toLowerCase()) ?? column);
        return ({ cells }) => (cells.get(key) === '' ? null : (cells.get(key) ?? null));
      },
      lineOf: ({ line }) => line,
      sizeOf: ({ sizeBytes }) => sizeBytes,
      rawOf: (entry) => Buffer.from(entry.xml()),
    },
    options,
  );
  return { description, columns: source.columns && columns, read };
}
