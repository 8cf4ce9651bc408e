import { RowError } from '../model/errors.js';
import { isList, isMap, type Value } from '../model/value.js';
import { shown } from './convert.js';
import { parseJson } from './json.js';

const STEP = /\.([^.[\]]+)|\[(\d+)\]|\['([^']*)'\]/gy;

/** The keys and list positions of a path such as `$.stops[0]['full name']`. */
export function jsonPathSteps(path: string): (string | number)[] {
  const steps = [...path.slice(1).matchAll(STEP)];
  const readLength = steps.reduce((sum, [text]) => sum + text.length, 1);
  if (!path.startsWith('$') || readLength !== path.length || steps.some(([text]) => text === '.*'))
    throw new RowError(`${shown(path)} is not a plain JSON path, such as $.stops[0].name`);
  return steps.map((step) => step.at(1) ?? step.at(3) ?? Number(step[2]));
}

/** What lies at the end of the steps in a list, a map or JSON text, or null. */
export function followJsonPath(root: Value, steps: readonly (string | number)[]): Value {
  return follow(typeof root === 'string' ? (parseJson(root) ?? null) : root, steps);
}

/** What lies at the end of the steps in a list or a map, or null. */
export function follow(root: Value, steps: readonly (string | number)[]): Value {
  let value = root;
  for (const step of steps) {
    if (typeof step === 'number') value = isList(value) ? (value.at(step) ?? null) : null;
    else value = isMap(value) ? (value.get(step) ?? null) : null;
  }
  return value;
}
