import { createHash } from 'node:crypto';
import type { Value } from '../../model/value.js';
import { storedList, storedMap, storedText } from '../../state/stored.js';
import { allSinks, keyOf, type Plan } from '../../topology/plan.js';

/** What a local run adds to each checkpoint. A stored format. */
export interface Progress {
  readonly finished: boolean;
  /** Each source's feed. */
  readonly positions: ReadonlyMap<string, Value>;
  /** What each source and table held, as far as can be told without reading it. */
  readonly inputs: ReadonlyMap<string, string>;
  /** The digest of each component's settings, then its description. */
  readonly components: ReadonlyMap<string, readonly [string, string]>;
}

export function describePlan(plan: Plan): Pick<Progress, 'inputs' | 'components'> {
  const inputs = [...plan.sources, ...plan.tables];
  const fingerprints = inputs.map((node) => {
    const all = node.connector.partitions.map(({ fingerprint }) => fingerprint).join('\n');
    return [keyOf(node), createHash('sha256').update(all).digest('base64').slice(0, 16)] as const;
  });
  const components = [...inputs, ...plan.steps, ...allSinks(plan)];
  return {
    inputs: new Map(fingerprints),
    components: new Map(components.map((node) => [keyOf(node), [node.digest, node.description]])),
  };
}

export function encodeProgress({ finished, positions, inputs, components }: Progress): Value {
  return [finished, positions, inputs, components];
}

export function decodeProgress(stored: Value): Progress {
  const [finished, positions, inputs, components] = storedList(stored);
  return {
    finished: finished === true,
    positions: storedMap(positions),
    inputs: new Map([...storedMap(inputs)].map(([key, fingerprint]) => [key, storedText(fingerprint)])),
    components: new Map(
      [...storedMap(components)].map(([key, pair]) => {
        const [digest, description] = storedList(pair);
        return [key, [storedText(digest), storedText(description)]];
      }),
    ),
  };
}
