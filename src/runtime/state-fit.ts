import { UsageError } from '../model/errors.js';
import type { StepNode } from '../topology/plan.js';

export function stateShapes(steps: readonly StepNode[]): Map<string, string> {
  return new Map(steps.flatMap(({ id, step }) => (step.state === undefined ? [] : [[id, step.state]])));
}

/** Refuses a topology in which a step with state is new, has gone, or means something else. */
export function checkStateFits(stored: ReadonlyMap<string, string>, steps: readonly StepNode[]): void {
  const now = stateShapes(steps);
  const differences = [...new Set([...stored.keys(), ...now.keys()])].flatMap((id) => {
    const [before, after] = [stored.get(id), now.get(id)];
    if (before === after) return [];
    if (before === undefined) return [`step ${id} is new`];
    return [
      after === undefined ? `step ${id} has gone` : `step ${id} was: ${before}\n    and is now: ${after}`,
    ];
  });
  if (differences.length > 0) throw misfit(differences);
}

export function misfit(differences: readonly string[]): UsageError {
  return new UsageError(
    `The topology no longer fits its saved state:\n${differences.map((each) => `  ${each}\n`).join('')}` +
      'Undo the change to go on, or forget the state with `geoweir reset` and start again.',
  );
}
