import { join } from 'node:path';
import { UsageError } from '../model/errors.js';
import { refuseUrl } from '../model/paths.js';
import { loadTopology, type Topology } from '../topology/load.js';
import { log } from './logger.js';

export interface TopologyOptions {
  readonly set?: ReadonlyMap<string, string>;
}

const DATA_ENDING = /\.(?:csv|tsv|jsonl|ndjson|geojson|shp|avro|parquet|zip|gz)$/i;

export async function openTopology(file: string, { set = new Map() }: TopologyOptions): Promise<Topology> {
  refuseUrl(file, 'A topology is a file.');
  if (DATA_ENDING.test(file))
    throw new UsageError(
      `${file} is named like data, not a topology. \`geoweir init\` writes one that reads it.`,
    );
  return loadTopology(file, { set, environment: process.env, log });
}

export function stateDirectory({ settings }: Topology, { stateDir }: { readonly stateDir?: string }): string {
  refuseUrl(stateDir ?? '', '--state-dir is a folder.');
  return stateDir ?? join('.geoweir', settings.name);
}
