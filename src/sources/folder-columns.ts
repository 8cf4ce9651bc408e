import { dirname, resolve, sep } from 'node:path';
import { unescape } from 'node:querystring';
import { positionOf } from '../formats/columns.js';
import type { Input, Layout, ReadOptions, Records, Selection } from '../formats/format.js';
import { inferColumn, kindOfText } from '../formats/text/inference.js';
import { textReader } from '../formats/text/text-reader.js';
import { Batch } from '../model/batch.js';
import { GeoweirError, RowError, SpecError } from '../model/errors.js';
import type { Column } from '../model/schema.js';
import type { Value } from '../model/value.js';
import { Constant, type Vector } from '../model/vector.js';

// Reads Hive-style partition columns from folder names, as in `year=2013/month=1`. Spark and DuckDB write them too.

const NULLS = ['__HIVE_DEFAULT_PARTITION__', 'NULL', ''];
const SPELLING = { decimal: '.' } as const;

type Folders = ReadonlyMap<string, string | null>;

function foldersOf(path: string): Folders {
  const folders = new Map<string, string | null>();
  for (const folder of dirname(path).split(sep)) {
    const at = folder.indexOf('=');
    const text = folder.slice(at + 1);
    if (at > 0) folders.set(unescape(folder.slice(0, at)), NULLS.includes(text) ? null : unescape(text));
  }
  return folders;
}

function columnsIn(paths: readonly string[]): Column[] {
  const texts = new Map<string, Set<string>>();
  for (const path of paths) {
    for (const [name, text] of foldersOf(path)) {
      const seen = texts.get(name) ?? new Set();
      texts.set(name, text === null ? seen : seen.add(text));
    }
  }
  return [...texts].map(([name, seen]) => {
    const kinds = [...seen].map((text) => kindOfText(text, SPELLING));
    return inferColumn(name, kinds, kinds.length);
  });
}

/** Inspects a file. A reader refuses a declared column that its file lacks, so retry without those of the folders. */
async function lookWithout(
  columns: readonly Column[],
  options: ReadOptions,
  look: (options: ReadOptions) => Promise<Layout>,
): Promise<Layout> {
  try {
    return await look(options);
  } catch (error) {
    const name = error instanceof SpecError && error.path[0] === 'schema' ? String(error.path[1]) : '';
    const declared = options.declared.filter((column) => column.name !== name);
    if (positionOf(columns, name) < 0 || declared.length === options.declared.length) throw error;
    return lookWithout(columns, { ...options, declared }, look);
  }
}

/** Reads the selected columns that the file has, and puts the `constants` in their places among them. */
async function* withConstants(
  layout: Layout,
  selection: Selection,
  cursor: Value | undefined,
  constants: ReadonlyMap<number, Value>,
): AsyncGenerator<Records> {
  const columns = selection.columns.filter((_, position) => !constants.has(position));
  const withInserted = <Item>(items: readonly Item[], itemOf: (constant: Value) => Item): Item[] => {
    const all = [...items];
    for (const [position, value] of constants) all.splice(position, 0, itemOf(value));
    return all;
  };
  for await (const records of layout.read({ ...selection, columns }, cursor)) {
    const vectors = withInserted(records.batch.columns(), (value): Vector => new Constant(value));
    yield {
      batch: Batch.of(records.batch.length, vectors.slice(0, selection.width)),
      bad: records.bad.map((bad) =>
        bad.cells ? { ...bad, cells: withInserted(bad.cells, (value) => value) } : bad,
      ),
      origin: (rowIndex) => records.origin(rowIndex),
      cursor: records.cursor,
    };
  }
}

/**
 * Makes the function that inspects a file and adds its folders' columns: the declared ones to `columns`, and all to
 * `otherColumns`. The file's own columns win. Types are inferred from all `paths`, or if none from the file's path.
 */
export function folderReader(
  paths: readonly string[],
): (input: Input, options: ReadOptions, look: (options: ReadOptions) => Promise<Layout>) => Promise<Layout> {
  const shared = paths.length > 0 ? columnsIn(paths) : undefined;
  return async (input, options, look) => {
    const path = resolve(input.name);
    const inferred = options.converter ? [] : (shared ?? columnsIn([path]));
    if (inferred.length === 0) return look(options);
    const layout = await lookWithout(inferred, options, look);
    if (!layout.columns) return layout;

    const isOwn = (name: string): boolean =>
      !layout.unseen?.includes(name) && positionOf(layout.otherColumns ?? layout.columns ?? [], name) >= 0;
    const isFolder = ({ name }: Column): boolean => positionOf(inferred, name) >= 0 && !isOwn(name);
    const declared = options.declared.filter(
      (column) => isFolder(column) && !layout.unseen?.includes(column.name),
    );
    const rest = inferred.filter(
      (column) => isFolder(column) && positionOf(options.declared, column.name) < 0,
    );
    const folders = foldersOf(path);
    const valueOf = (column: Column): Value => {
      const { name } = inferred[positionOf(inferred, column.name)];
      const text = folders.get(name) ?? null;
      try {
        return text === null ? null : textReader(column, SPELLING, options.zone)(text);
      } catch (cause) {
        if (!(cause instanceof RowError)) throw cause;
        throw new GeoweirError('BAD_FILE', `${input.name}, in its folder \`${name}\`: ${cause.message}.`, {
          cause,
        });
      }
    };
    return {
      ...layout,
      columns: [...layout.columns, ...declared],
      otherColumns: [...(layout.otherColumns ?? layout.columns), ...declared, ...rest],
      read(selection, cursor) {
        const constants = new Map(
          selection.columns.flatMap((column, position) =>
            isFolder(column) ? [[position, valueOf(column)]] : [],
          ),
        );
        return constants.size === 0
          ? layout.read(selection, cursor)
          : withConstants(layout, selection, cursor, constants);
      },
    };
  };
}
