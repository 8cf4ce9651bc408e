import { createRequire } from 'node:module';
import type { exec, JsonValue } from 'jsonpath-rfc9535';
import { RowError } from '../../model/errors.js';
import { isList, isMap, type Value } from '../../model/value.js';
import { shown } from '../convert.js';
import { follow } from '../json-path.js';

const load: (name: 'jsonpath-rfc9535') => { exec: typeof exec } = createRequire(import.meta.url);

const PLAIN_STEP = /\.([^.[\]*()]+)|\.?\[(\d+)\]|\.?\[(?:'([^'\\]*)'|"([^"\\]*)")\]/gy;

type Steps = readonly (string | number)[];

/** The keys and positions of a path that has nothing else, and so leads to one value at most. */
export function plainSteps(path: string): Steps | undefined {
  const steps = [...path.slice(1).matchAll(PLAIN_STEP)];
  if (steps.reduce((sum, [text]) => sum + text.length, 1) < path.length) return undefined;
  return steps.map((step) => step.at(1) ?? step.at(3) ?? step.at(4) ?? Number(step[2]));
}

/** The value that each plain array or object was made from. */
const originals = new WeakMap<object, Value>();

function plainJson(value: Value): JsonValue {
  if (typeof value === 'bigint') return Number(value);
  if (!isList(value) && !isMap(value)) return typeof value === 'object' ? null : value;
  const plain = isList(value)
    ? value.map(plainJson)
    : Object.fromEntries([...value].map(([key, item]) => [key, plainJson(item)]));
  originals.set(plain, value);
  return plain;
}

/** Jayway's dialect, which GeoMesa uses, lets a path leave out the `$`, and lets a bare name hold a dash. */
export function rootedPath(path: string): string {
  const trimmed = path.trim();
  return /^[$@]/.test(trimmed) ? `$${trimmed.slice(1)}` : `$.${trimmed}`;
}

/** Compiles a JSONPath. A plain path gives its value or null, and any other gives the list of its matches. */
export function jsonSelector(written: string): (root: Value) => Value {
  const path = rootedPath(written);
  const steps = plainSteps(path);
  if (steps) return (root) => follow(root, steps);
  if (path.endsWith('.length()')) {
    const select = jsonSelector(path.slice(0, -'.length()'.length));
    return (root) => {
      const found = select(root);
      return isList(found) ? found.length : isMap(found) ? found.size : null;
    };
  }
  const standard = path.replace(
    /'[^']*'|"[^"]*"|(?<!\.)\.(\w+-[\w-]*)|(?<!\.)\.(?=\[)/g,
    (text, dashed?: string) => (text.startsWith('.') ? (dashed === undefined ? '' : `['${dashed}']`) : text),
  );
  const library = load('jsonpath-rfc9535');
  try {
    library.exec(null, standard, () => undefined);
  } catch (cause) {
    throw new RowError(`${shown(written)} is not a JSONPath`, { cause });
  }
  const isOne = plainSteps(path.replace(/\[-(?=\d+\])/g, '[')) !== undefined;
  return (root) => {
    const matches: Value[] = [];
    // Each match is taken from the original, whose longs have all their bits.
    library.exec(plainJson(root), standard, (match, place) => {
      if (typeof match === 'object') matches.push(match && (originals.get(match) ?? null));
      else matches.push(typeof match === 'number' ? (follow(root, place) ?? match) : match);
    });
    return isOne ? (matches.at(0) ?? null) : matches;
  };
}
