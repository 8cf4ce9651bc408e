// GeoMesa's validators, which refuse a record that has no usable geometry or date.
import { envelopeOf, outOfRange } from '../../geo/envelope.js';
import { needsWrapping } from '../../geo/wrap.js';
import { formatDate } from '../../model/dates.js';
import { Point } from '../../model/geometry.js';
import { geometryAt, type Row } from '../../model/value.js';
import { checkAs } from '../../query/check.js';
import { compilePredicate } from '../../query/compile.js';
import { parseEcql } from '../../query/ecql/parse.js';
import type { FeatureType } from './feature-type.js';
import type { Config } from './hocon/config.js';

export interface Validator {
  /** The attributes that it looks at. */
  readonly needs: readonly string[];
  /** Given where each attribute lies in a record, makes the function that says what is wrong with one. */
  bind(slotOf: (attribute: string) => number): (record: Row) => string | undefined;
}

/** GeoMesa's index holds 32,768 weeks from 1970 on. */
const LAST_INDEXED_MS = 32_768 * 7 * 86_400_000;

function present(attribute: string | undefined, validator: string): Validator[] {
  if (attribute === undefined) return [];
  const fault = `${attribute} is null, which the \`${validator}\` validator refuses`;
  const bind: Validator['bind'] = (slotOf) => {
    const slot = slotOf(attribute);
    return (record) => (record[slot] === null ? fault : undefined);
  };
  return [{ needs: [attribute], bind }];
}

function indexable({ geometry, date }: FeatureType): Validator[] {
  if (geometry === undefined) return [];
  const bind: Validator['bind'] = (slotOf) => {
    const [place, time] = [slotOf(geometry), date === undefined ? undefined : slotOf(date)];
    return (record) => {
      const shape = geometryAt(record, place);
      const offMap = shape ? outOfRange(shape) : undefined;
      // The source wraps a shape that reaches past the antimeridian.
      const isWrapped =
        offMap !== undefined && shape && shape.type !== 'Point' && needsWrapping(envelopeOf(shape));
      const fault = isWrapped ? undefined : offMap;
      if (fault !== undefined) {
        const swapped = shape?.type === 'Point' && outOfRange(new Point(shape.y, shape.x)) === undefined;
        return `${geometry}: ${fault}${swapped ? '; longitude and latitude may be swapped' : ''}`;
      }
      const ms = time === undefined ? 0 : Number(record[time]);
      if (ms >= 0 && ms < LAST_INDEXED_MS) return undefined;
      return `${String(date)} is ${formatDate(ms)}, and the \`index\` validator takes only 1970 to 2597`;
    };
  };
  return [...present(geometry, 'index'), ...present(date, 'index'), { needs: [], bind }];
}

function filter(text: string, { attributes, geometry }: FeatureType, zone: string): Validator {
  const used = new Set<number>();
  const position = attributes.findIndex(({ name }) => name === geometry);
  const schema = { columns: attributes, geometry: position < 0 ? undefined : position };
  const keeps = compilePredicate(
    checkAs(parseEcql(text), { schema, zone, use: (index) => used.add(index) }, 'boolean'),
  );
  const fault = `the validator \`cql(${text})\` refuses the record`;
  return {
    needs: [...used].map((index) => attributes[index].name),
    bind(slotOf) {
      const slots = attributes.map(({ name }, index) => (used.has(index) ? slotOf(name) : -1));
      return (record) => (keeps(slots.map((slot) => (slot < 0 ? null : record[slot]))) ? undefined : fault);
    },
  };
}

function listed(converter: Config): Config[] | undefined {
  const setting = converter.at('options', 'validators');
  return setting?.kind === 'text' ? [setting] : setting?.items;
}

export function validatorsOf(converter: Config, type: FeatureType, zone: string): Validator[] {
  const named = {
    index: indexable(type),
    'z-index': indexable(type),
    'has-geo': present(type.geometry, 'has-geo'),
    'has-dtg': present(type.date, 'has-dtg'),
    none: [],
  };
  const validators = listed(converter)?.flatMap((each) => {
    const text = /^cql\(([^]*)\)$/.exec(each.text)?.[1];
    return text === undefined
      ? each.choice<Validator[]>(named)
      : each.reading(() => filter(text, type, zone));
  });
  return validators ?? named.index;
}

/** Whether every record that passes the validators has its default date. */
export function requiresDate(converter: Config, { geometry }: FeatureType): boolean {
  const names = listed(converter)?.map(({ text }) => text.toLowerCase()) ?? ['index'];
  return names.some((name) => name === 'has-dtg' || (geometry !== undefined && name.endsWith('index')));
}
