// The user data at the end of a Kryo feature: keys and values, each after a tag that names its class.
import { RowError } from '../../model/errors.js';
import type { Value } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import { MAX_JSON_DEPTH } from '../limits.js';
import type { Binding } from './feature-type.js';
import { readGeometry } from './kryo-geometry.js';
import { fixedReaders } from './kryo-values.js';
import type { KryoReader, KryoWriter } from './kryo.js';

/** The key under which a feature's user data holds its visibility label. */
export const VISIBILITY_KEY = 'geomesa.feature.visibility';

/** Each class has a short tag, and old data has its Java name instead. */
const fixedTags = new Map<string, Binding>(
  (
    [
      ['$i', 'java.lang.Integer', 'Integer'],
      ['$l', 'java.lang.Long', 'Long'],
      ['$f', 'java.lang.Float', 'Float'],
      ['$d', 'java.lang.Double', 'Double'],
      ['$b', 'java.lang.Boolean', 'Boolean'],
      ['$D', 'java.util.Date', 'Date'],
      ['$u', 'java.util.UUID', 'UUID'],
    ] as const
  ).flatMap(([tag, className, binding]) => [
    [tag, binding],
    [className, binding],
  ]),
);

export function readUserData(input: KryoReader): Map<string, Value> {
  const length = input.counted(input.int());
  return new Map(
    Array.from({ length }, () => [textOf(readTagged(input, 0), 'string'), readTagged(input, 0)]),
  );
}

function readTagged(input: KryoReader, depth: number): Value {
  const tag = input.string() ?? '';
  const binding = fixedTags.get(tag);
  const fixed = binding && fixedReaders[binding];
  if (fixed) return fixed(input);
  if (tag === '$_' || tag === '<null>') return null;
  if (/^\$[sh]$|^java\.lang\.String$|Hints\$Key$/.test(tag)) return input.string();
  if (tag === '$B' || tag === '[B') return input.copy(input.int());
  if (/^\$(?:pt|ls|pl)$|\.jts\.geom\./.test(tag)) return readGeometry(input);
  if (/^java\.util\..*List|ListWrapper$|SeqWrapper$/.test(tag) && depth < MAX_JSON_DEPTH)
    return Array.from({ length: input.counted(input.int()) }, () => readTagged(input, depth + 1));
  // Its length is unknown, and a label may follow it.
  throw new RowError('its user data holds a class that Geoweir cannot read');
}

/** Writes user data that holds only a label, or nothing if that is empty. */
export function writeUserData(output: KryoWriter, label: string): void {
  output.int(label === '' ? 0 : 1);
  if (label !== '') for (const text of ['$s', VISIBILITY_KEY, '$s', label]) output.string(text);
}
