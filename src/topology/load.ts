// Loads a topology file: parses the YAML, fills in variables, loads extensions and validates the settings.
import { createHash } from 'node:crypto';
import { readFile, stat } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { settingsText } from '../formats/text/settings-text.js';
import { SpecError, UsageError, type SpecPath } from '../model/errors.js';
import type { Log } from '../model/log.js';
import { fileFault, refuseUrl } from '../model/paths.js';
import { suggest } from '../model/suggest.js';
import type { AddedFunctions } from '../query/functions/library.js';
import { withoutAccess } from '../datastores/access.js';
import { checkSettings, SettingError } from './check-settings.js';
import { loadExtensions, type Extensions } from './extensions.js';
import { topologySpecWith, type TopologySettings } from './spec.js';
import { substitute, type Substitution } from './variables.js';
import { YamlFile } from './yaml-file.js';

const MAX_TOPOLOGY_BYTES = 4_000_000;
const MAX_ERRORS_SHOWN = 10;

/** A topology whose settings fit their specs. */
export interface Topology {
  readonly settings: TopologySettings;
  /** What it was parsed from, so that another thread can parse it again. */
  readonly origin?: {
    readonly file: string;
    readonly text: string;
    readonly set: ReadonlyMap<string, string>;
  };
  readonly functions?: AddedFunctions;
  /** The folder that a relative path, among the settings under `component`, starts from. */
  folderOf(component: SpecPath, path: string): string;
  /** A hash of the settings under `component`, without credentials. It reveals none of them. */
  digestOf(component: SpecPath): string;
  /** Turns the path of a `SpecError` into file, line and column. Other errors come back unchanged. */
  located(error: unknown): unknown;
}

export interface LoadOptions {
  /** The values of `--set`. */
  readonly set: ReadonlyMap<string, string>;
  /** Where relative paths among those values start. The default is the working directory. */
  readonly setFolder?: string;
  readonly environment: Readonly<Record<string, string | undefined>>;
  readonly log: Log;
}

export async function loadTopology(file: string, options: LoadOptions): Promise<Topology> {
  return parseTopology(file, await readText(file), options);
}

/** `file` names the text in errors, and relative paths start from its folder. */
export function parseTopology(
  file: string,
  text: string,
  { set, setFolder, environment, log }: LoadOptions,
): Topology {
  const yaml = new YamlFile(file, text);
  const raw = yaml.settings();
  if (settingAt(raw, ['tests']) !== undefined && settingAt(raw, ['pipelines']) === undefined)
    throw new UsageError(`${file} holds tests, not a topology. Run them with \`geoweir test\`.`);
  let substitutions: Substitution[] = [];
  const lineOf = (error: SpecError): string => {
    // An offset into a value that variables have changed does not fit the file's text.
    const changed = substitutions.some(({ path }) => samePath(path, error.path));
    const aboutKey = error instanceof SettingError && error.detail.aboutKey;
    const written = settingAt(raw, error.path);
    const isQuoted =
      error instanceof SettingError &&
      !changed &&
      typeof written === 'string' &&
      /^(?:\d+|true|false)$/.test(written);
    const advice = isQuoted ? ' The quotes around it make it text.' : '';
    return `${yaml.locate(error.path, { offset: changed ? undefined : error.offset, aboutKey })}: ${error.message}${advice}`;
  };
  const located = (error: unknown): unknown =>
    error instanceof SpecError ? new UsageError(lineOf(error)) : error;

  const folderOf: Topology['folderOf'] = (component, path) => {
    refuseUrl(
      path,
      'This is a path on a file system. Stores and topics have keys of their own, such as `postgis` and `kafka`.',
    );
    const supplied = substitutions.some(
      (each) =>
        each.supplied && each.text === path && samePath(each.path.slice(0, component.length), component),
    );
    return supplied ? (setFolder ?? process.cwd()) : dirname(resolve(file));
  };

  const asked = new Set<string>();
  let extensions: Extensions;
  try {
    substitutions = substitute(raw, {
      valueOf(name) {
        asked.add(name);
        return set.get(name) ?? (Object.hasOwn(environment, name) ? environment[name] : undefined);
      },
      resolve: (path, supplied) => resolve(supplied ? (setFolder ?? '') : dirname(file), path),
    });
    extensions = loadExtensions(Reflect.get(Object(raw), 'extensions'), (path) =>
      folderOf(['extensions'], path),
    );
  } catch (error) {
    throw located(error);
  }
  for (const name of set.keys()) {
    if (!asked.has(name))
      log.warn(`${file} does not use the variable \`${name}\`. ${suggest(name, [...asked])}`);
  }

  const spec = topologySpecWith(extensions.steps);
  let checked = checkSettings(spec, raw);
  while ('errors' in checked && retype(checked.errors, substitutions)) checked = checkSettings(spec, raw);
  if ('errors' in checked) {
    const lines = checked.errors.map(lineOf).sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
    throw new UsageError(lines.slice(0, MAX_ERRORS_SHOWN).join('\n'));
  }

  return {
    settings: checked.value,
    origin: { file, text, set },
    functions: extensions.functions,
    located,
    folderOf,
    digestOf(component) {
      const given = settingAt(raw, component);
      const part = component[0] === 'pipelines' ? given : withoutAccess(given);
      return createHash('sha256')
        .update(JSON.stringify([part, ...extensions.digests]))
        .digest('base64')
        .slice(0, 12);
    },
  };
}

/** Variables are text. Converts those whose spec wants a number or a boolean. Returns whether it changed any. */
function retype(errors: readonly SettingError[], substitutions: Substitution[]): boolean {
  let changed = false;
  for (const { path, detail } of errors) {
    const index = substitutions.findIndex((each) => samePath(each.path, path));
    if (index < 0) continue;
    const text = substitutions[index].text.trim();
    if (detail.wanted?.includes('boolean') && /^(true|false)$/.test(text))
      substitutions[index].replace(text === 'true');
    else if (detail.wanted?.includes('number') && /^-?\d+(\.\d+)?$/.test(text))
      substitutions[index].replace(Number(text));
    else continue;
    substitutions.splice(index, 1);
    changed = true;
  }
  return changed;
}

function settingAt(settings: unknown, path: SpecPath): unknown {
  return path.reduce<unknown>((parent, key) => Reflect.get(Object(parent), key), settings);
}

function samePath(a: SpecPath, b: SpecPath): boolean {
  return a.length === b.length && a.every((key, i) => key === b[i]);
}

export async function readText(file: string): Promise<string> {
  let bytes: Buffer | undefined;
  try {
    if ((await stat(file)).size <= MAX_TOPOLOGY_BYTES) bytes = await readFile(file);
  } catch (cause) {
    throw new UsageError(`Cannot read ${file}: ${fileFault(cause)}.`, { cause });
  }
  if (!bytes)
    throw new UsageError(`${file} is over ${MAX_TOPOLOGY_BYTES / 1e6} MB, too large for a topology.`);
  return settingsText(file, bytes);
}
