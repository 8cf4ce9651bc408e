import { join } from 'node:path';
import { formatsWith } from '../formats/format-spec.js';
import { UsageError } from '../model/errors.js';
import { refuseUrl } from '../model/paths.js';
import { loadTopology, type Topology } from '../topology/load.js';
import { log } from './logger.js';

export interface TopologyOptions {
  readonly set?: ReadonlyMap<string, string>;
}

/** A topology may itself be written in JSON. */
const DATA_ENDINGS = [
  ...formatsWith('files').flatMap(({ endings }) => endings),
  'zip',
  'gz',
  'zst',
  'bz2',
].filter((ending) => ending !== 'json');

export async function openTopology(file: string, { set = new Map() }: TopologyOptions): Promise<Topology> {
  refuseUrl(file, 'A topology is a file.');
  if (DATA_ENDINGS.some((ending) => file.toLowerCase().endsWith(`.${ending}`)))
    throw new UsageError(
      `${file} is named like data, not a topology. \`geoweir init\` writes one that reads it.`,
    );
  return loadTopology(file, { set, environment: process.env, log });
}

export function stateDirectory({ settings }: Topology, { stateDir }: { readonly stateDir?: string }): string {
  refuseUrl(stateDir ?? '', '--state-dir is a folder.');
  return stateDir ?? join('.geoweir', settings.name);
}
