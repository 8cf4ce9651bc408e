import { join } from 'node:path';
import { loadTopology, type Topology } from '../topology/load.js';
import { log } from './logger.js';

export interface TopologyOptions {
  readonly set?: ReadonlyMap<string, string>;
}

export function openTopology(file: string, { set = new Map() }: TopologyOptions): Promise<Topology> {
  return loadTopology(file, { set, environment: process.env, log });
}

export function stateDirectory({ settings }: Topology, { stateDir }: { readonly stateDir?: string }): string {
  return stateDir ?? join('.geoweir', settings.name);
}
