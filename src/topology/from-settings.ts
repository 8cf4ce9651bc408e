import { UsageError } from '../model/errors.js';
import { checkSettings } from './check-settings.js';
import type { Topology } from './load.js';
import { topologySpec } from './spec.js';

/** Builds a topology from settings that a command has generated. It has no file, no variables and no saved state. */
export function topologyOf(settings: object): Topology {
  const checked = checkSettings(topologySpec, settings);
  if ('errors' in checked) throw new UsageError(checked.errors.map(({ message }) => message).join('\n'));
  return {
    settings: checked.value,
    folderOf: () => process.cwd(),
    digestOf: () => '',
    located: (error) => error,
  };
}
