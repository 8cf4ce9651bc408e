// The fields of a converter definition, and the inputs (`$0`, `$1`...) that their transforms can use.
import { signature, type Declaration } from '../../query/functions/declare.js';
import { transformFunction } from '../../query/transform/functions/declare.js';
import type { OwnFunctions } from '../../query/transform/parse.js';
import { children, type Expr } from '../../query/tree.js';
import type { Config } from './hocon/config.js';

const LABEL_KEY = 'geomesa.feature.visibility';

/** How a transform uses `$0`, `$1` or the like. */
export interface Use {
  readonly index: number;
  /** The field whose transform it is. The id and the label have none. */
  readonly field: Config | undefined;
  readonly offset: number;
  /** The type that it is cast to at once, if any. */
  readonly castTo: string | undefined;
  /** It stands inside a `try`. */
  readonly mayFail: boolean;
}

/** What one type of converter gives its transforms. A record is a row that starts with `width` inputs. */
export interface Inputs {
  readonly functions?: OwnFunctions;
  argument(use: Use): Expr;
  /** Final once `argument` has been told of every use. */
  readonly width: number;
  /** `$0` is text that is never empty, so a hash of it cannot fail. */
  readonly recordIsText?: boolean;
}

export function fieldsOf(converter: Config): Map<string, Config> {
  return new Map(converter.at('fields')?.items.map((field) => [field.required('name').text, field]));
}

export function labelOf(converter: Config): Config | undefined {
  return converter.at('user-data')?.dotted(LABEL_KEY);
}

/** The names that an expression refers to: those of fields, and the numbers of inputs. */
export function namesIn(expr: Expr): string[] {
  return expr.kind === 'name' ? [expr.parts[0]] : children(expr).flatMap(namesIn);
}

function cachesOf(converter: Config): Map<string, Map<string, Map<string, string>>> {
  const entries = (object: Config): [string, string][] => object.members.map(({ key, text }) => [key, text]);
  return new Map(
    converter.at('caches')?.members.map((cache) => {
      const type = cache.required('type');
      if (type.text !== 'simple')
        throw type.mistake(
          `A \`${type.text}\` cache is not supported. Use a \`simple\` one, or join to a table.`,
        );
      return [
        cache.key,
        new Map(cache.required('data').members.map((row) => [row.key, new Map(entries(row))])),
      ];
    }),
  );
}

/** The functions that need the converter's caches, or the number of the current record. */
export function converterFunctions(converter: Config, currentLine: () => number): Declaration[] {
  const caches = cachesOf(converter);
  const lookUp = signature(
    ['cache: string', 'key: string', 'field: string'],
    'string',
    (cache, key, field) => caches.get(cache)?.get(key)?.get(field) ?? null,
  );
  return [
    transformFunction('cacheLookup', 'A value from a cache.', ["cacheLookup('a', 'b', 'c')", 'null'], lookUp),
    transformFunction(
      'lineNumber lineNo',
      'The line or number of the record.',
      ['lineNumber()', '1'],
      signature([], 'long', currentLine),
    ),
  ].map((declaration) => ({ ...declaration, volatile: true }));
}
