import { isDeepStrictEqual } from 'node:util';
import { UsageError } from '../model/errors.js';
import { summaryOf, type StateDescription } from '../state/description.js';
import type { StepNode } from '../topology/plan.js';

/** What a checkpoint says about the state of each step, by the step's id. */
export interface StateDescriptions {
  /** Each description's summary. */
  readonly shapes: ReadonlyMap<string, string>;
  /** Each description as JSON. A checkpoint of an earlier release has none. */
  readonly descriptions: ReadonlyMap<string, string>;
}

export function describeSteps(steps: readonly StepNode[]): StateDescriptions {
  const texts = (textOf: (state: StateDescription) => string): Map<string, string> =>
    new Map(steps.flatMap(({ id, step: { state } }) => (state ? [[id, textOf(state)]] : [])));
  return { shapes: texts(summaryOf), descriptions: texts((state) => JSON.stringify(state)) };
}

/** Refuses a topology in which a step with state is new, has gone, or means something else. */
export function checkStateFits(stored: StateDescriptions, steps: readonly StepNode[]): void {
  const now = describeSteps(steps);
  const differences = [...new Set([...stored.shapes.keys(), ...now.shapes.keys()])].flatMap((id) => {
    const [before, after] = [stored.shapes.get(id), now.shapes.get(id)];
    if (before === undefined) return [`step ${id} is new`];
    if (after === undefined) return [`step ${id} has gone`];
    const former = steps.find((node) => node.id === id)?.step.formerly;
    if (former && before === summaryOf(former.state)) return [];
    const parts = changedParts(stored.descriptions.get(id), now.descriptions.get(id));
    if (parts ? parts.length === 0 : before === after) return [];
    return [
      `step ${id} was: ${before}\n    and is now: ${after}${parts ? `\n    It differs in its ${parts.join(', ')}.` : ''}`,
    ];
  });
  if (differences.length > 0) throw incompatibleState(differences);
}

/**
 * Names the parts, such as `key`, in which two descriptions differ. Undefined where there is only a summary to go
 * by.
 */
function changedParts(...texts: (string | undefined)[]): string[] | undefined {
  const [before, after] = texts.map((text) => text && new Map(Object.entries(JSON.parse(text) as object)));
  if (!before || !after) return undefined;
  return [...after.keys()].filter((part) => !isDeepStrictEqual(before.get(part), after.get(part)));
}

export function incompatibleState(differences: readonly string[]): UsageError {
  return new UsageError(
    `The topology no longer fits its saved state:\n${differences.map((each) => `  ${each}\n`).join('')}` +
      '`geoweir migrate` says what it can keep, and carries that over. Or undo the change to go on, or forget the state with `geoweir reset` and start again.',
  );
}
