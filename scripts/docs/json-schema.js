// The JSON Schemas of topologies and of their tests, for editors. They are looser than `geoweir check`, never stricter.
import { z } from 'zod';
import { distanceSpec, durationSpec, sizeSpec } from '../../src/model/units.js';
import { stepKinds } from '../../src/operators/kinds.js';
import { expressionSpec } from '../../src/query/specs.js';

const innermost = (spec) => (spec instanceof z.ZodPipe ? innermost(spec.in) : spec);

/** Settings that are text to JSON Schema, and something more exact to a reader. */
const titles = new Map([
  [innermost(distanceSpec), 'distance'],
  [innermost(durationSpec), 'duration'],
  [innermost(sizeSpec), 'size'],
  [innermost(expressionSpec), 'expression'],
]);

/** A spec as its user writes it. */
export function schemaOf(spec) {
  return z.toJSONSchema(spec, {
    io: 'input',
    target: 'draft-7',
    override({ zodSchema, jsonSchema }) {
      if (titles.has(zodSchema)) jsonSchema.title = titles.get(zodSchema);
      for (const bound of ['minimum', 'maximum'])
        if (Math.abs(jsonSchema[bound]) === Number.MAX_SAFE_INTEGER) delete jsonSchema[bound];
    },
  });
}

/** Lets a `${VARIABLE}` stand for any scalar. */
function withVariables(schema) {
  if (typeof schema !== 'object') return schema;
  const { properties, additionalProperties, items, anyOf } = schema;
  if (properties || additionalProperties || items || anyOf) {
    const entries = Object.entries(properties ?? {}).map(([key, each]) => [key, withVariables(each)]);
    return {
      ...schema,
      properties: properties && Object.fromEntries(entries),
      additionalProperties: withVariables(additionalProperties),
      items: withVariables(items),
      anyOf: anyOf?.map(withVariables),
    };
  }
  const { description, default: fallback, ...rules } = schema;
  const takesAnyText =
    [rules.type ?? 'string'].flat().includes('string') && !rules.enum && !rules.pattern && !rules.format;
  return takesAnyText || rules.type === 'null'
    ? schema
    : { description, default: fallback, anyOf: [rules, { $ref: '#/definitions/variable' }] };
}

export function topologySchema(spec) {
  const schema = withVariables(schemaOf(spec));
  const inSteps = (items) => ({
    properties: { pipelines: { additionalProperties: { properties: { steps: { items } } } } },
  });
  delete schema.properties.pipelines.additionalProperties.properties.steps.items.additionalProperties;
  return {
    title: 'Geoweir topology',
    ...schema,
    // Only an extension can add a kind of step.
    if: { not: { required: ['extensions'] } },
    then: inSteps({ propertyNames: { enum: [...Object.keys(stepKinds), 'name'] } }),
    definitions: { variable: { type: 'string', pattern: '\\$\\{' } },
  };
}
