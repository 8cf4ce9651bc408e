import { functionReference } from '../../src/query/reference.js';
import { testFileSpec } from '../../src/testing/spec.js';
import { topologySpec } from '../../src/topology/spec.js';
import { schemaOf, topologySchema } from './json-schema.js';
import { keyReference } from './key-reference.js';

const json = (value) => `${JSON.stringify(value, null, 2)}\n`;

/** The text of each file that is made from the specs and declarations, by its path. */
export const generatedFiles = {
  'docs/functions.md': functionReference(),
  'docs/reference.md': keyReference(schemaOf(topologySpec), schemaOf(testFileSpec)),
  'schema/topology.json': json(topologySchema(topologySpec)),
  'schema/test.json': json({ title: 'Geoweir tests', ...schemaOf(testFileSpec) }),
};
