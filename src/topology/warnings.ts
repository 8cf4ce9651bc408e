import { messageOf, SpecError, type SpecPath } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { Warn } from '../query/scope.js';
import type { Topology } from './load.js';

/** Gives the function that warns about the setting at a path. */
export type WarnAt = (path: SpecPath) => Warn;

/** Logs each warning with its file and line, and once, although a topology is planned twice. */
export function warningsOf(topology: Topology, log: Log): WarnAt {
  const given = new Set<string>();
  return (path) => (message, offset) => {
    const line = messageOf(topology.located(new SpecError(message, path, offset)));
    if (!given.has(line)) log.warn(line);
    given.add(line);
  };
}
