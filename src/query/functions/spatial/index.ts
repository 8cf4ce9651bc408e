import type { Declaration } from '../declare.js';
import { accessorFunctions } from './accessors.js';
import { cellFunctions } from './cells.js';
import { constructorFunctions } from './constructors.js';
import { measureFunctions } from './measures.js';
import { motionFunctions } from './motion.js';
import { outputFunctions } from './outputs.js';
import { processingFunctions } from './processing.js';
import { readerFunctions } from './readers.js';
import { relationFunctions } from './relations.js';
import { propertyFunctions } from './properties.js';

/** The spatial functions, under the headings of the reference page. */
export const spatialFunctions: Record<string, readonly Declaration[]> = {
  'Making geometries': constructorFunctions,
  'Reading and casting geometries': readerFunctions,
  'Writing geometries': outputFunctions,
  'Parts of geometries': accessorFunctions,
  'Properties of geometries': propertyFunctions,
  'Spatial relations': relationFunctions,
  'Spatial measures': measureFunctions,
  'Directions, routes and motion': motionFunctions,
  'Changing geometries': processingFunctions,
  'Geohash and H3 cells': cellFunctions,
};
