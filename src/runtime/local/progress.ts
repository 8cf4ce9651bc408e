import { createHash } from 'node:crypto';
import type { Value } from '../../model/value.js';
import { storedList, storedMap, storedNumber, storedText } from '../../state/stored.js';
import { allSinks, keyOf, type Plan, type StepNode } from '../../topology/plan.js';
import type { SourceInput } from '../input/source-input.js';

/** What a local run adds to each checkpoint. A stored format. */
export interface Progress {
  readonly finished: boolean;
  /** By source, what `encodePosition` gave. */
  readonly positions: ReadonlyMap<string, Value>;
  /** What each source and table held, as far as can be told without reading it. */
  readonly inputs: ReadonlyMap<string, string>;
  /** The digest of each component's settings, then its description. */
  readonly components: ReadonlyMap<string, readonly [string, string]>;
}

/** Which of its splits a source is reading, the cursor in that split, and the newest event time there. */
export function encodePosition({ index, split, newest }: SourceInput): Value {
  return [index, split?.position ?? null, newest];
}

/** The cursor is null between two splits. */
export function decodePosition(stored: Value | undefined): { index: number; cursor: Value; newest: number } {
  const [index, cursor, newest] = storedList(stored ?? [0, null, -Infinity]);
  return { index: storedNumber(index), cursor, newest: storedNumber(newest) };
}

export function describePlan(plan: Plan): Pick<Progress, 'inputs' | 'components'> {
  const inputs = [...plan.sources, ...plan.tables];
  const fingerprints = inputs.map((node) => {
    const all = node.connector.partitions.map(({ fingerprint }) => fingerprint).join('\n');
    return [keyOf(node), createHash('sha256').update(all).digest('base64').slice(0, 16)] as const;
  });
  const components = [...inputs, ...plan.steps.flatMap(withFormerNodes), ...allSinks(plan)];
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

/** A step stands for the nodes that an earlier release had just before it, so that those do not seem to have gone. */
function withFormerNodes(node: StepNode): StepNode[] {
  const [, name, number] = /^(.*)\.(\d+)$/.exec(node.id) ?? [];
  const former = Array.from(
    { length: node.step.formerly?.skippedIds ?? 0 },
    (_, back) => Number(number) - 1 - back,
  );
  return [...former.map((each) => ({ ...node, id: each === 1 ? name : `${name}.${each}` })), node];
}
