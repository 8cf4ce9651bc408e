/** The functions of GeoMesa's converter language that read and build JSON. */
import { RowError } from '../../../model/errors.js';
import { isList, isMap, type Value } from '../../../model/value.js';
import { textOf } from '../../convert.js';
import { prepared, remembered, signature, type Declaration } from '../../functions/declare.js';
import { jsonOf } from '../../json.js';
import { jsonSelector } from '../json-selector.js';
import { itemConverter, itemOf } from './collections.js';
import { transformFunction } from './declare.js';

export const jsonFunctions: readonly Declaration[] = [
  transformFunction(
    'jsonPath',
    'What a JSONPath selects.',
    ["jsonPath('$.a', newJsonObject('a', 1))", '1'],
    prepared(['path: string', 'element: any'], 'any', ({ constants }) => {
      const selectorOf = remembered(jsonSelector, constants[0]);
      return (path, element) => selectorOf(path)(element);
    }),
  ),
  transformFunction(
    'jsonList',
    "An array's items as a type, without its nulls.",
    ["jsonList('int', list('1', null))", '[1]'],
    prepared(['type: string', 'array: list'], 'list', ({ zone, constants }) => {
      const converterOf = remembered((type: string) => itemConverter(type, zone), constants[0]);
      return (type, array) => array.filter((item) => item !== null).map(converterOf(type));
    }),
  ),
  transformFunction(
    'jsonMap',
    "An object's values as a type. Keys are always text.",
    ["jsonMap('string', 'int', newJsonObject('a', '1'))", '{"a":1}'],
    prepared(['keyType: string', 'valueType: string', 'object: map'], 'map', ({ zone, constants }) => {
      const converterOf = remembered((type: string) => itemConverter(type, zone), constants[1]);
      return (_, type, object) =>
        new Map([...object].map(([key, item]) => [key, item === null ? null : converterOf(type)(item)]));
    }),
  ),
  transformFunction(
    'mapToJson map2Json avroToJson',
    'The value as JSON text.',
    ["mapToJson(newJsonObject('a', 1))", '{"a":1}'],
    signature(['value: any'], 'string', jsonOf),
  ),
  transformFunction(
    'newJsonObject',
    'An object of keys and values in turn, without the null values.',
    ["newJsonObject('a', 1, 'b', null)", '{"a":1}'],
    signature([], 'map', () => new Map()),
    prepared(['...keysAndValues: any?'], 'map', ({ types }) => {
      if (types.length % 2 === 1) throw new RowError('the last key has no value');
      return (...parts) => {
        const object = new Map<string, Value>();
        for (let at = 1; at < parts.length; at += 2)
          if (parts[at] !== null) object.set(textOf(parts[at - 1], 'null'), itemOf(parts[at], types[at]));
        return object;
      };
    }),
  ),
  transformFunction(
    'jsonArrayToObject',
    'An object whose keys are the positions of an array.',
    ["jsonArrayToObject(list('a'))", '{"0":"a"}'],
    signature(['array: list'], 'map', (array) => new Map(array.map((item, index) => [String(index), item]))),
  ),
  transformFunction(
    'emptyJsonToNull',
    'Null for an empty array, and for an object that holds only nulls.',
    ['emptyJsonToNull(list())', 'null'],
    signature(['element: any'], 'any', (element) => {
      if (isList(element)) return element.length === 0 ? null : element;
      return isMap(element) && [...element.values()].every((item) => item === null) ? null : element;
    }),
  ),
];
