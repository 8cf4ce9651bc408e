import { ExpressionError, RowError } from '../../../model/errors.js';
import type { Type } from '../../../model/schema.js';
import { suggest } from '../../../model/suggest.js';
import type { Value } from '../../../model/value.js';
import { checkExpression } from '../../check.js';
import { compile } from '../../compile.js';
import { converterTo, shown, textOf } from '../../convert.js';
import { lowered, prepared, remembered, signature, type Declaration } from '../../functions/declare.js';
import { compileRegex, splitAtMatches } from '../../regex.js';
import { literal, rewrite, type Expr } from '../../tree.js';
import { bare, slotOf, transformFunction } from './declare.js';
import { javaTrim } from './strings.js';

const itemTypes = new Map<string, Type>(
  Object.entries({
    ...{ string: 'string', str: 'string', uuid: 'string', int: 'int', integer: 'int', long: 'long' },
    ...{
      float: 'double',
      double: 'double',
      bool: 'boolean',
      boolean: 'boolean',
      bytes: 'bytes',
      date: 'date',
    },
  } as const),
);

/** Items carry no type, so a date among them is kept as its ISO text. */
export function itemConverter(name: string, zone: string): (item: Value) => Value {
  const type = itemTypes.get(name.trim().toLowerCase());
  if (type === undefined)
    throw new RowError(`${shown(name)} is not a type of item. ${suggest(name, [...itemTypes.keys()])}`);
  const convert = converterTo(type, zone);
  return (item) => {
    const converted = convert(item);
    if (converted === null) throw new RowError('an item is empty');
    return type === 'date' ? textOf(converted, type) : converted;
  };
}

/** Splits at a regular expression, trims the parts and drops the empty ones at the end. */
function splitter(delimiter: string): (text: string) => string[] {
  // As a regular expression, a lone bar would cut between all characters, which nobody means.
  const regex =
    /[\\^$.|?*+()[{]/.test(delimiter) && delimiter.length > 1 ? compileRegex(delimiter) : undefined;
  return (text) => {
    const parts = regex ? splitAtMatches(regex, text, Infinity) : text.split(delimiter);
    while (parts.at(-1) === '') parts.pop();
    return parts.map(javaTrim);
  };
}

function listParser(
  zone: string,
  knownType?: string,
): (type: string, text: string, delimiter?: string) => Value[] {
  const converterOf = remembered((type: string) => itemConverter(type, zone), knownType);
  const splitterOf = remembered(splitter);
  return (type, text, delimiter = ',') => splitterOf(delimiter)(text).map(converterOf(type));
}

type MapParser = (types: string, text: string, between?: string, delimiter?: string) => Map<string, Value>;

function mapParser(zone: string, knownTypes?: string): MapParser {
  const convertersOf = remembered((types: string) => {
    const names = types.split('->');
    if (names.length !== 2) throw new RowError(`${shown(types)} is not a pair of types, such as string->int`);
    return names.map((name) => itemConverter(name, zone));
  }, knownTypes);
  const [pairSplitter, sideSplitter] = [remembered(splitter), remembered(splitter)];
  return (types, text, between = '->', delimiter = ',') => {
    const [toKey, toItem] = convertersOf(types);
    const entries = pairSplitter(delimiter)(text).map((pair): [string, Value] => {
      const sides = sideSplitter(between)(pair);
      if (sides.length !== 2) throw new RowError(`${shown(pair)} is not a key and a value`);
      return [textOf(toKey(sides[0]), 'null'), toItem(sides[1])];
    });
    return new Map(entries);
  };
}

/** Keeps dates as text, since nothing in a list or a map tells them from numbers. */
export const itemOf = (value: Value, type: Type): Value =>
  type === 'date' && value !== null ? textOf(value, type) : value;

const listMapping = transformFunction(
  'transformListItems',
  'Works out a transform, given as text, for each item, which it sees as `$0`.',
  ["transformListItems(list('1', '2'), '$0::int')", '[1,2]'],
  lowered(['list: list', 'transform: string'], 'list', (_, { offset }) => {
    throw new ExpressionError('The transform of `transformListItems` must be plain text in quotes.', offset);
  }),
);

/** `transformListItems`, once its transform has been parsed. */
export function listMapper(mapping: Expr): Declaration {
  const body = rewrite(mapping, (node) => {
    if (node.kind !== 'name') return undefined;
    const { offset } = node;
    if (node.parts[0] !== '0') return literal(null, 'null', offset);
    return slotOf(0, 'null', offset);
  });
  const only = prepared(['list: list'], 'list', ({ zone }) => {
    const typed = bare(checkExpression(body, { schema: { columns: [] }, zone, use: () => undefined }));
    const map = compile(typed);
    return (list) => list.map((item) => itemOf(map([item]), typed.type));
  });
  return { ...listMapping, signatures: [only] };
}

export const collectionFunctions: readonly Declaration[] = [
  transformFunction(
    'list',
    'A list of the values.',
    ["list(1, 'a')", '[1,"a"]'],
    signature([], 'list', () => []),
    prepared(
      ['...values: any?'],
      'list',
      ({ types }) =>
        (...values) =>
          values.map((value, index) => itemOf(value, types[index])),
    ),
  ),
  transformFunction(
    'listItem',
    'An item, counted from 0. Fails outside the list.',
    ['listItem(list(5, 6), 1)', '6'],
    signature(['list: list', 'index: int'], 'any', (list, index) => {
      if (index < 0 || index >= list.length)
        throw new RowError(`a list of ${list.length} has no item ${index}`);
      return list[index];
    }),
  ),
  transformFunction(
    'mapValue',
    "A key's value, or null.",
    ["mapValue(parseMap('string->int', 'a->1'), 'a')", '1'],
    signature(['map: map', 'key: any'], 'any', (map, key) => map.get(textOf(key, 'null')) ?? null),
  ),
  transformFunction(
    'parseList',
    'Splits text into trimmed items of a type. The delimiter is `,`, or a character or regular expression.',
    ["parseList('int', '1, 2')", '[1,2]'],
    prepared(['type: string', 'text: string'], 'list', ({ zone, constants }) =>
      listParser(zone, constants[0]),
    ),
    prepared(['type: string', 'text: string', 'delimiter: string'], 'list', ({ zone, constants }) =>
      listParser(zone, constants[0]),
    ),
  ),
  transformFunction(
    'parseMap',
    'Splits text into keys and values. By default `->` is between them, and `,` between pairs.',
    ["parseMap('string->int', 'a=1;b=2', '=', ';')", '{"a":1,"b":2}'],
    prepared(['types: string', 'text: string'], 'map', ({ zone, constants }) =>
      mapParser(zone, constants[0]),
    ),
    prepared(['types: string', 'text: string', 'between: string'], 'map', ({ zone, constants }) =>
      mapParser(zone, constants[0]),
    ),
    prepared(
      ['types: string', 'text: string', 'between: string', 'delimiter: string'],
      'map',
      ({ zone, constants }) => mapParser(zone, constants[0]),
    ),
  ),
  listMapping,
];
