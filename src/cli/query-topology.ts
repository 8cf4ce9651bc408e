import { existsSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { formatNamed } from '../formats/format-spec.js';
import { ExpressionError, SpecError, UsageError } from '../model/errors.js';
import { nearestName } from '../model/suggest.js';
import { matchName, planWholeQuery } from '../operators/sql/sql.js';
import type { PlanStep } from '../operators/step.js';
import { parseSelect } from '../query/sql/select.js';
import { namesIn, referencesIn, type Select } from '../query/sql/statement.js';
import type { Connect } from '../sources/source.js';
import { checkSettings } from '../topology/check-settings.js';
import type { Topology } from '../topology/load.js';
import { topologySpec } from '../topology/spec.js';
import { tableSettings, type Needs } from './table-settings.js';

export interface QueryOptions {
  /** The path or URL of each table, by its name. */
  readonly table?: ReadonlyMap<string, string>;
  readonly format?: string;
}

const NO_INPUT = 'input';

const connectNothing: Connect = () =>
  Promise.resolve({ description: 'nothing', bounded: true, columns: [], partitions: [] });

function isPipe(path: string): boolean {
  return path === '-' || (existsSync(path) && !statSync(path).isFile() && !statSync(path).isDirectory());
}

/** The name of the table that reads a path. A new one is added to `paths`, under the file's name up to its first dot. */
function nameFile(path: string, paths: Map<string, string>): string {
  const [stem] = basename(path.replace(/[?#].*/s, '')).split('.');
  const wanted = /^[\p{L}_][\p{L}\p{N}_-]*$/u.test(stem) ? stem : 'file';
  for (let count = 1; ; count++) {
    const name = count === 1 ? wanted : `${wanted}_${count}`;
    const taken = matchName([...paths.keys()], name);
    if (taken === undefined) paths.set(name, path);
    if (paths.get(name) === path) return name;
  }
}

/** Whether a query may name a column of this table. */
function mentionsIn(select: Select, table: string): (column: string) => boolean {
  const words = namesIn(select).flatMap(({ parts }) =>
    parts.length > 1 && parts[0] === table ? parts.slice(1) : parts,
  );
  return (column) => matchName(words, column) !== undefined;
}

/** A point is made, and event time set, only for a query that shows a use for them, as each costs a column. */
function needsOf(text: string, format: string | undefined): Needs {
  return {
    geometry:
      formatNamed(format ?? 'table').text?.needsGeometry === true ||
      /(?<!\bas\s{1,9})\bgeom\b|\bcql2?\s*\(/i.test(text),
    time: /\b(?:first|last|collect_list|track_\w+)\s*\(/i.test(text),
  };
}

/**
 * The topology that runs one query. The table that leads its `from` is the source, and so is streamed, as is that of each
 * branch of a union. The others are tables. A mistake in the query comes out as a `SpecError` with an offset.
 */
export async function queryTopology(
  text: string,
  options: QueryOptions,
  onEnough: () => void,
): Promise<Topology> {
  const { format } = options;
  const paths = new Map(options.table);
  const select = parseSelect(text, (path) => nameFile(path, paths));
  /** How an error names a table. The messages about a file in the query have its path already. */
  const label = (name: string): string => (options.table?.has(name) ? `--table ${name}: ` : '');
  const inputs = { sources: new Map<string, unknown>(), tables: new Map<string, unknown>() };
  const settingsByName = new Map<string, unknown>();
  for (const { name: written, offset, leads } of referencesIn(select)) {
    const name = matchName([...paths.keys()], written);
    if (name === undefined) {
      const nearest = nearestName(written, [...paths.keys()]);
      const advice =
        nearest === undefined ? `Add \`--table ${written}=PATH\`.` : `Did you mean \`${nearest}\`?`;
      throw new ExpressionError(`There is no table \`${written}\`. ${advice}`, offset);
    }
    if (!settingsByName.has(name)) {
      const mentions = options.table?.has(name) ? undefined : mentionsIn(select, name);
      settingsByName.set(
        name,
        await tableSettings(paths.get(name) ?? '', { ...needsOf(text, format), mentions }),
      );
    }
    inputs[leads ? 'sources' : 'tables'].set(name, settingsByName.get(name));
  }
  const streamed = [...inputs.sources.keys()].at(0);
  const twice = [...inputs.sources.keys()].find(
    (name) => inputs.tables.has(name) && isPipe(paths.get(name) ?? ''),
  );
  if (twice !== undefined)
    throw new UsageError(`${label(twice)}The query reads this twice, and a pipe can be read only once.`);
  const from = streamed ?? NO_INPUT;
  const pipeline = inputs.sources.has('query') ? 'result' : 'query';
  const located = (error: unknown): unknown => {
    if (!(error instanceof SpecError) || !['sources', 'tables'].includes(String(error.path[0]))) return error;
    return new UsageError(`${label(String(error.path[1]))}${error.message}`);
  };

  const checked = checkSettings(topologySpec, {
    version: 1,
    name: 'query',
    sources: streamed === undefined ? { [from]: { stdin: {} } } : Object.fromEntries(inputs.sources),
    tables: Object.fromEntries(inputs.tables),
    pipelines: { [pipeline]: { from, to: 'stdout' } },
    sinks: { stdout: { stdout: { format: format ?? 'table' } } },
  });
  if ('errors' in checked) throw located(checked.errors[0]);
  const settings = checked.value;
  const use: PlanStep = (input, planner) => planWholeQuery(select, input, planner, onEnough);
  settings.pipelines[pipeline].steps.push({ kind: 'sql', use });
  if (streamed === undefined)
    settings.sources[from] = { ...settings.sources[from], kind: 'nothing', use: connectNothing };
  return { settings, located, folderOf: () => process.cwd(), digestOf: () => '' };
}
