import type { Declaration } from '../declare.js';
import { accessorFunctions } from './accessors.js';
import { constructorFunctions } from './constructors.js';

/** The spatial functions, under the headings of the reference page. */
export const spatialFunctions: Record<string, readonly Declaration[]> = {
  'Making geometries': constructorFunctions,
  'Reading geometries': accessorFunctions,
};
