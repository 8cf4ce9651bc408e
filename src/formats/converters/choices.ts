import { RowError } from '../../model/errors.js';
import type { Type } from '../../model/schema.js';
import type { Value } from '../../model/value.js';
import { checkAs } from '../../query/check.js';
import { compilePredicate } from '../../query/compile.js';
import { slotOf } from '../../query/transform/functions/declare.js';
import { parsePredicate, type OwnFunctions } from '../../query/transform/parse.js';
import { literal, rewrite } from '../../query/tree.js';
import type { Config } from './hocon/config.js';
import type { Job } from './reader.js';

/**
 * Picks, for a line or a document of this type, the first part of a composite converter whose predicate holds.
 * A predicate that fails does not hold.
 */
export function chooser<Part>(
  { config, zone }: Job,
  type: Type,
  functions: OwnFunctions,
  partOf: (entry: Config, index: number) => Part,
): (subject: Value) => Part | RowError {
  const scope = { schema: { columns: [] }, zone, use: () => undefined };
  const choices = config.required('converters').items.map((entry, index) => {
    const holds = entry.required('predicate').reading((text) => {
      const expr = rewrite(parsePredicate(text, functions), (node) => {
        if (node.kind !== 'name') return undefined;
        return node.parts[0] === '0' ? slotOf(0, type, node.offset) : literal(null, 'null', node.offset);
      });
      return compilePredicate(checkAs(expr, scope, 'boolean'));
    });
    return { holds, part: partOf(entry, index) };
  });
  return (subject) => {
    for (const { holds, part } of choices) {
      try {
        if (holds([subject])) return part;
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
      }
    }
    return new RowError("none of the composite converter's predicates holds");
  };
}
