import { ExpressionError } from '../../../model/errors.js';
import type { Declaration } from '../../functions/declare.js';
import { functionFinder } from '../../functions/library.js';
import { conversionFunctions } from './casts.js';
import { collectionFunctions } from './collections.js';
import { dateFunctions } from './dates.js';
import { geometryFunctions } from './geometries.js';
import { idFunctions } from './ids.js';
import { jsonFunctions } from './json.js';
import { mathFunctions } from './math.js';
import { stringFunctions } from './strings.js';

/** The functions of converters' transforms, under the headings of the reference page. */
export const transformFunctionGroups: Readonly<Record<string, readonly Declaration[]>> = {
  'Converters: casts and control': conversionFunctions,
  'Converters: text': stringFunctions,
  'Converters: dates': dateFunctions,
  'Converters: geometries': geometryFunctions,
  'Converters: ids and encodings': idFunctions,
  'Converters: numbers': mathFunctions,
  'Converters: lists and maps': collectionFunctions,
  'Converters: JSON': jsonFunctions,
};

const shared = Object.values(transformFunctionGroups).flat();

const STORE_FUNCTIONS = /^(?:avroBinary(?:List|Map|Uuid)|parquet\w+)$/i;

/** The function of this name, among `own` and those that every converter has, or an `ExpressionError`. */
export function findTransformFunction(
  name: string,
  offset: number,
  own: readonly Declaration[],
): Declaration {
  if (STORE_FUNCTIONS.test(name))
    throw new ExpressionError(
      `\`${name}\` reads GeoMesa's own storage, and Geoweir does not have it.`,
      offset,
    );
  return functionFinder([...shared, ...own])(name, offset);
}
