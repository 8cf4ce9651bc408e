// The paths that `records` and `carry` take, and the search for one in JSON text that a kernel holds.
import { suggest } from '../../model/suggest.js';
import type { Kernel } from '../kernel.js';
import { CLOSE_ARRAY, CLOSE_OBJECT, COLON, COMMA, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from './faults.js';
import { itemsOf, membersOf, stringIn } from './members.js';

/** Every item of an array, or every value of an object. */
export const EVERY = Symbol('every');

export interface Path {
  readonly text: string;
  /** Keys and array positions. */
  readonly steps: readonly (string | number | typeof EVERY)[];
}

const STEP = /(?:^|\.)([^.[\]]+)|\[(\d{1,9}|\*)\]|\['([^']*)'\]/gy;

/** Reads `data.stations`, `$.feeds[0]['a.b']` or `routes[*].buses`. Text that is no path is one key. */
export function pathOf(text: string): Path {
  const rest = text.replace(/^\$(?=[.[])/, '');
  const found = [...rest.matchAll(STEP)];
  if (rest === '' || found.map(([step]) => step).join('') !== rest) return { text, steps: [text] };
  const steps = found.map((step) =>
    (step.at(1) ?? step.at(2)) === '*' ? EVERY : (step.at(1) ?? step.at(3) ?? Number(step[2])),
  );
  return { text, steps };
}

/** How many steps a member with this key or position takes from `depth` on. A key that has dots may be the whole path. */
export function stepsTaken({ text, steps }: Path, depth: number, key: string | number): number {
  if (steps[depth] === EVERY || steps[depth] === key) return 1;
  return depth === 0 && key === text ? steps.length : 0;
}

/** Whether a value that starts with this byte can hold what the step at `depth` names. */
export function canHold({ steps }: Path, depth: number, byte: number): boolean {
  const step = steps[depth];
  if (byte === OPEN_OBJECT) return typeof step !== 'number';
  return byte === OPEN_ARRAY && typeof step !== 'string';
}

export function pastSpace({ bytes, end }: Kernel, at: number): number {
  while (at > 0 && at < end && bytes[at] <= 32) at++;
  return at;
}

/** The key of the member at `at` and where its value starts, which is minus the place of a fault if there is one. */
export function memberAt(kernel: Kernel, at: number): [key: string, valueStart: number] {
  const { bytes, end, exports } = kernel;
  const keyEnd = bytes[at] === QUOTE ? exports.skipJson(at, end) : -at;
  const colon = pastSpace(kernel, keyEnd);
  if (colon < 0 || colon === end || bytes[colon] !== COLON) return ['', -Math.abs(colon)];
  return [stringIn(bytes.toString('utf8', at, keyEnd)), pastSpace(kernel, colon + 1)];
}

/**
 * Where the value at the path starts, in the document at `at`. It is 0 if there is none, and minus the place of a fault
 * if that comes first. A null on the way is the value, and so is whatever a `*` applies to.
 */
export function find(kernel: Kernel, at: number, path: Path, depth = 0): number {
  const { bytes, end, exports } = kernel;
  if (at >= end) return -end;
  if (depth === path.steps.length || bytes[at] === LETTER_N) return at;
  if (!canHold(path, depth, bytes[at])) return 0;
  if (path.steps[depth] === EVERY) return at;
  const isObject = bytes[at] === OPEN_OBJECT;
  for (let index = 0, next = pastSpace(kernel, at + 1); next < end; index++) {
    if (bytes[next] === (isObject ? CLOSE_OBJECT : CLOSE_ARRAY)) return 0;
    const [key, start] = isObject ? memberAt(kernel, next) : [index, next];
    if (start < 0) return start;
    const taken = stepsTaken(path, depth, key);
    if (taken > 0) return find(kernel, start, path, depth + taken);
    next = pastSpace(kernel, exports.skipJson(start, end));
    if (next < 0) return next;
    if (next < end && bytes[next] === COMMA) next = pastSpace(kernel, next + 1);
  }
  return -end;
}

export const LETTER_N = 110;

const MAX_PATHS_SHOWN = 20;

/** The paths of a document's arrays, a few levels deep. */
export function arrayPathsIn(text: string, path = '', levels = 6): string[] {
  if (levels === 0) return [];
  const inner = text.startsWith('[')
    ? itemsOf(text.slice(0, 65_536))
        .slice(0, 1)
        .map((item) => [`${path}[*]`, item])
    : [...membersOf(text)].map(([key, value]) => [path === '' ? key : `${path}.${key}`, value]);
  const below = inner.flatMap(([each, value]) => arrayPathsIn(value, each, levels - 1));
  return [...(text.startsWith('[') && path !== '' ? [path] : []), ...below].slice(0, MAX_PATHS_SHOWN);
}

/** Says that a document lacks the records, and where it does have arrays. */
export function lacksRecords(path: string, document: string): string {
  return `has no array \`${path}\`. ${suggest(path, arrayPathsIn(document))}`.trimEnd();
}
