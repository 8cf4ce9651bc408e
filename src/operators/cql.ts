import { parseCql2 } from '../query/cql2/parse.js';
import { parseEcql } from '../query/ecql/parse.js';
import { parsedSpec } from '../query/specs.js';
import { stepKind } from './step.js';
import { planWhere } from './where.js';

export const cqlStep = stepKind(
  parsedSpec(parseEcql).describe("Keeps the rows that match a filter in GeoMesa's ECQL."),
  planWhere,
);

export const cql2Step = stepKind(
  parsedSpec(parseCql2).describe('Keeps the rows that match a filter in OGC CQL2 text.'),
  planWhere,
);
