import { ExpressionError, RowError } from '../../model/errors.js';
import { isList, isMap, type Value } from '../../model/value.js';
import { checkIndex } from '../checks/names.js';
import { coerce, coercionCost, leadingType, unifyResults } from '../coerce.js';
import { compareValues } from '../compare.js';
import { converterTo, shown, textOf } from '../convert.js';
import { followJsonPath, jsonPathSteps } from '../json-path.js';
import { jsonOf, parseJson } from '../json.js';
import { apply, applyToNulls, dynamic } from '../nodes.js';
import { joinTexts } from '../text.js';
import type { Typed } from '../typed.js';
import { areVariants, storedForm } from '../variants.js';
import {
  lowered,
  prepared,
  remembered,
  signature,
  type Declaration,
  type Signature,
  type Site,
} from './declare.js';

/** A function of a list that gives some of its items, and so knows their type if the list does. */
export function ofItems(
  texts: Parameters<typeof lowered>[0],
  run: (items: Value[], ...more: never[]) => Value,
): Signature {
  return lowered(texts, 'list', (args, { declaration, offset }) =>
    apply(declaration.name, run, args, {
      type: 'list',
      element: args[0].element,
      likely: args[0].likely,
      offset,
    }),
  );
}

function fromOne(position: number): number {
  if (position === 0) throw new RowError('positions count from 1');
  return position > 0 ? position - 1 : position;
}

function distinct(items: Value[]): Value[] {
  const sorted = [...items.keys()].sort((a, b) => compareValues(items[a], items[b]));
  const firsts = new Set(
    sorted.filter((position, i) => i === 0 || compareValues(items[position], items[sorted[i - 1]]) !== 0),
  );
  return items.filter((_, position) => firsts.has(position));
}

function makeMap(...pairs: Value[]): Value {
  const map = new Map<string, Value>();
  for (let i = 0; i < pairs.length; i += 2) {
    if (pairs[i] === null) throw new RowError('a key cannot be null');
    map.set(textOf(pairs[i], 'string'), pairs[i + 1]);
  }
  return map;
}

/** A map does not know the types of its entries, so a date in one is kept as text, which reads back as a date. */
function asEntry(value: Typed, zone: string): Typed {
  return value.type === 'date' ? coerce(value, 'string', zone, '`map`') : (value.untyped ?? value);
}

/** Only the row tells whether an entry of a map is a list or a map itself, so no signature can choose. */
function checkSize(given: Typed, { zone, offset }: Site): Typed {
  const [toList, toMap] = [converterTo('list', zone), converterTo('map', zone)];
  const sizeOf = (value: Value): number | null => {
    const read = isMap(value) || (typeof value === 'string' && /^\s*\{/.test(value)) ? toMap : toList;
    const collection = read(value);
    return isMap(collection) ? collection.size : isList(collection) ? collection.length : null;
  };
  const mayBeMap = coercionCost(given, 'map') !== undefined;
  const collection = mayBeMap ? (given.untyped ?? given) : coerce(given, 'list', zone, '`size`');
  return apply('size', sizeOf, [collection], { type: 'int', offset });
}

/** The result is a variant, so a number in it is compared and written as a number. */
function checkParseJson(name: 'parse_json' | 'try_parse_json', text: Typed, offset: number): Typed {
  const parse = (json: string): Value => {
    const value = parseJson(json);
    if (value === undefined && name === 'parse_json' && json.trim() !== '')
      throw new RowError(`${shown(json)} is not JSON`);
    return value ?? null;
  };
  return dynamic(apply(name, parse, [text], { type: 'null', offset }));
}

export const collectionFunctions: Declaration[] = [
  {
    name: 'array',
    description: 'A list of the values, which take one type. `list[0]` is its first item.',
    example: ['array(1, 2.5, null)', '[1,2.5,null]'],
    signatures: [
      signature([], 'list', () => []),
      lowered(['...items: any?'], 'list', (args, { zone, offset }) => {
        const items = areVariants(args) ? args.map(storedForm) : unifyResults(args, zone, '`array`');
        const element = areVariants(args) ? undefined : leadingType(items);
        return applyToNulls('array', (...values: Value[]) => values, items, {
          type: 'list',
          element,
          offset,
        });
      }),
    ],
  },
  {
    name: 'map',
    aliases: ['named_struct'],
    description: "A map of keys and values, given in turn. `map['key']` and `map.key` are its entries.",
    example: ["map('name', 'JFK', 'runways', 4)", '{"name":"JFK","runways":4}'],
    signatures: [
      lowered(['key: string', '...rest: any?'], 'map', (args, { zone, offset }) => {
        if (args.length % 2 === 1) throw new ExpressionError('`map` needs a value after each key.', offset);
        const pairs = args.map((arg, i) =>
          i % 2 ? asEntry(arg, zone) : coerce(arg, 'string', zone, 'A key'),
        );
        return applyToNulls('map', makeMap, pairs, { type: 'map', offset });
      }),
    ],
  },
  {
    name: 'size',
    aliases: ['cardinality', 'array_size'],
    description: 'The number of items in a list, or of entries in a map.',
    example: ["size(split('a b c', ' '))", '3'],
    signatures: [lowered(['collection: any'], 'int', ([given], site) => checkSize(given, site))],
  },
  {
    name: 'element_at',
    description:
      'An item of a list, from 1 or from the end when negative, or an entry of a map. One that is missing is null.',
    example: ['element_at(array(10, 20, 30), -1)', '30'],
    signatures: [
      lowered(['items: list', 'position: int'], 'any', (args, { offset }) => {
        const itemAt = (items: Value[], position: number): Value => items.at(fromOne(position)) ?? null;
        const item = apply('element_at', itemAt, args, { type: args[0].element ?? 'null', offset });
        return args[0].element ? item : dynamic(item, args[0].likely?.item);
      }),
      lowered(['entries: map', 'key: string'], 'any', ([map, key], { offset, zone }) =>
        checkIndex(map, key, offset, zone),
      ),
    ],
  },
  {
    name: 'array_contains',
    description: 'Whether an item equals the value. If none does and one is null, the result is null.',
    example: ["array_contains(array('bus', 'tram'), 'bus')", 'true'],
    signatures: [
      signature(
        ['items: list', 'value: any'],
        'boolean',
        (items, value) =>
          items.some((item) => compareValues(item, value) === 0) || (items.includes(null) ? null : false),
      ),
    ],
  },
  {
    name: 'array_join',
    description: 'Joins the items as text, with a separator between them. Nulls are skipped.',
    example: ["array_join(array(1, null, 3), '+')", '1+3'],
    signatures: [
      lowered(['items: list', 'separator: string'], 'string', (args, { offset }) => {
        const write = (item: Value): string[] =>
          item === null ? [] : [textOf(item, args[0].element ?? 'null')];
        const join = (items: Value[], separator: string): string =>
          joinTexts(items.flatMap(write), separator);
        return apply('array_join', join, args, { type: 'string', offset });
      }),
    ],
  },
  {
    name: 'array_distinct',
    description: 'The list without its repeats.',
    example: ['array_distinct(array(3, 1, 3))', '[3,1]'],
    signatures: [ofItems(['items: list'], distinct)],
  },
  {
    name: 'sort_array',
    description: 'The items in order, with nulls as the least.',
    example: ['sort_array(array(3, null, 1))', '[null,1,3]'],
    signatures: [
      ofItems(['items: list'], (items) => items.toSorted(compareValues)),
      ofItems(['items: list', 'ascending: boolean'], (items, ascending: boolean) =>
        items.toSorted(ascending ? compareValues : (a, b) => compareValues(b, a)),
      ),
    ],
  },
  {
    name: 'slice',
    description: 'So many items from a position, which counts from 1, or from the end when negative.',
    example: ['slice(array(1, 2, 3, 4), 2, 2)', '[2,3]'],
    signatures: [
      ofItems(['items: list', 'position: int', 'length: int'], (items, position: number, length: number) =>
        -position > items.length ? [] : items.slice(fromOne(position)).slice(0, Math.max(length, 0)),
      ),
    ],
  },
  {
    name: 'map_keys',
    description: 'The keys of a map.',
    example: ["map_keys(map('a', 1, 'b', 2))", '["a","b"]'],
    signatures: [signature(['entries: map'], 'list<string>', (entries) => [...entries.keys()])],
  },
  {
    name: 'map_values',
    description: 'The values of a map.',
    example: ["map_values(map('a', 1, 'b', 2))", '[1,2]'],
    signatures: [signature(['entries: map'], 'list', (entries) => [...entries.values()])],
  },
  {
    name: 'map_contains_key',
    description: 'Whether the map has the key.',
    example: ["map_contains_key(map('a', null), 'a')", 'true'],
    signatures: [signature(['entries: map', 'key: string'], 'boolean', (entries, key) => entries.has(key))],
  },
  {
    name: 'get_json_object',
    description: 'The value at a path in JSON text, a map or a list, or null if there is none.',
    example: [`get_json_object('{"stops": [{"id": 7}]}', '$.stops[0].id')`, '7'],
    signatures: [
      prepared(['json: any', 'path: string'], 'any', ({ constants }) => {
        const stepsOf = remembered(jsonPathSteps, constants[1]);
        return (json, path) => followJsonPath(json, stepsOf(path));
      }),
    ],
  },
  {
    name: 'parse_json',
    description:
      'The map, list or plain value that JSON text stands for. Blank text is null, and any other that is not JSON is an error.',
    example: [`parse_json('{"bus": {"speed": 9.5}}').bus.speed + 1`, '10.5'],
    signatures: [
      lowered(['json: string'], 'any', ([text], { offset }) => checkParseJson('parse_json', text, offset)),
    ],
  },
  {
    name: 'try_parse_json',
    description: 'As `parse_json`, but text that is not JSON is null.',
    example: ["try_parse_json('{')", 'null'],
    signatures: [
      lowered(['json: string'], 'any', ([text], { offset }) =>
        checkParseJson('try_parse_json', text, offset),
      ),
    ],
  },
  {
    name: 'to_json',
    description: 'The value as JSON text.',
    example: ["to_json(map('at', st_point(1, 2)))", '{"at":{"type":"Point","coordinates":[1,2]}}'],
    signatures: [
      prepared(
        ['value: any'],
        'string',
        ({ types }) =>
          (value) =>
            jsonOf(types[0] === 'date' ? textOf(value, 'date') : value),
      ),
    ],
  },
];
