// Finds and reads the GeoMesa feature type of a converter, which gives the columns of its rows.
import type { Log } from '../../model/log.js';
import { isGeometryType, type Column } from '../../model/schema.js';
import { suggest } from '../../model/suggest.js';
import { UsageError } from '../../model/errors.js';
import { parseSpecString, typeNamed, type DeclaredSchema } from '../schema-spec.js';
import type { Config } from './hocon/config.js';
import { configIn } from './hocon/files.js';

/** The attributes that a converter fills, and the names of its default geometry and date. */
export interface FeatureType {
  readonly attributes: readonly Column[];
  readonly geometry: string | undefined;
  readonly date: string | undefined;
}

/** `date` is `false` where the type is to have no default date. */
export function featureTypeOf({ columns, geometry }: DeclaredSchema, date?: string | false): FeatureType {
  const dates = columns.filter(({ type }) => type === 'date');
  if (date && !dates.some(({ name }) => name === date))
    throw new UsageError(`The default date, \`${date}\`, is not a date attribute.`);
  return {
    attributes: columns,
    geometry: geometry ?? columns.find(({ type }) => isGeometryType(type))?.name,
    date: date === false ? undefined : (date ?? dates.at(0)?.name),
  };
}

function fromSpecString(spec: string): FeatureType {
  const setting = (key: string): string | undefined =>
    new RegExp(`[;,]\\s*geomesa\\.${key}\\.dtg\\s*=\\s*['"]?([^'",\\s]+)`).exec(spec)?.[1];
  const marked = /(?:^|,)\s*([^\s:,]+)\s*:\s*(?:date|timestamp)\b[^,;]{0,200}default\s*=\s*['"]?true/i.exec(
    spec,
  )?.[1];
  return featureTypeOf(
    parseSpecString(spec),
    setting('ignore') === 'true' ? false : (setting('index') ?? marked),
  );
}

function fromConfig(config: Config): FeatureType {
  if (config.kind === 'text') return config.reading(fromSpecString);
  const columns: Column[] = [];
  const defaults: Column[] = [];
  for (const attribute of (config.at('fields') ?? config.required('attributes')).items) {
    const column = {
      name: attribute.required('name').text,
      type: attribute.required('type').reading(typeNamed),
    };
    if (columns.some(({ name }) => name === column.name))
      throw attribute.mistake(`\`${column.name}\` is declared twice.`);
    const srid = attribute.at('srid');
    if (srid && srid.text !== '4326')
      throw srid.mistake('`srid` can only be 4326. Use `projectFrom` in the transform.');
    columns.push(column);
    if (attribute.at('default')?.isTrue) defaults.push(column);
  }
  const declared = { columns, geometry: defaults.findLast(({ type }) => isGeometryType(type))?.name };
  const userData = config.at('user-data');
  if (userData?.dotted('geomesa.ignore.dtg')?.isTrue) return featureTypeOf(declared, false);
  const named = userData?.dotted('geomesa.index.dtg');
  if (named) return named.reading((date) => featureTypeOf(declared, date));
  return featureTypeOf(declared, defaults.findLast(({ type }) => type === 'date')?.name);
}

/** The types that a file declares, by key and by `type-name`. */
function typesIn(root: Config): Config[] {
  return root.at('geomesa', 'sfts')?.members ?? [];
}

function isCalled(type: Config, name: string): boolean {
  return type.key === name || type.at('type-name')?.text === name;
}

/** A registered name, a config string or a spec string. */
export function featureTypeNamed(text: string, root: Config): FeatureType {
  const registered = typesIn(root).find((type) => isCalled(type, text));
  if (registered) return fromConfig(registered);
  if (/\b(?:attributes|fields)"?\s*[=:]\s*\[/.test(text)) {
    const config = configIn('featureType', text);
    return fromConfig(typesIn(config).at(0) ?? config);
  }
  if (text.includes(':')) return fromSpecString(text);
  const names = typesIn(root).map(({ key }) => key);
  throw new UsageError(`There is no feature type \`${text}\`. ${suggest(text, names)}`);
}

/** What a converter shows of the type that it was written for. */
export interface Clues {
  readonly name: string;
  readonly fieldNames: ReadonlySet<string>;
  /** How many parts its label has, where that is a constant with one for each attribute. */
  readonly labelParts: number | undefined;
}

/** The type of the converter's name, else the file's only one, else the largest that its fields fill. */
export function likelyFeatureType(
  root: Config,
  { name, fieldNames, labelParts }: Clues,
  log: Log,
): FeatureType | undefined {
  const types = typesIn(root);
  const plain = types.find((type) => isCalled(type, name)) ?? (types.length === 1 ? types[0] : undefined);
  if (plain) return fromConfig(plain);
  if (types.length === 0) return undefined;
  const filled = types
    .map((config) => ({ key: config.key, type: fromConfig(config) }))
    .filter(({ type }) => type.attributes.every((attribute) => fieldNames.has(attribute.name)))
    .filter(({ type }) => labelParts === undefined || labelParts === type.attributes.length)
    .sort((a, b) => b.type.attributes.length - a.type.attributes.length);
  const [best, next] = [filled.at(0), filled.at(1)];
  if (!best || best.type.attributes.length === next?.type.attributes.length) {
    const names = types.map(({ key }) => `\`${key}\``).join(', ');
    throw new UsageError(
      `The file does not show which type \`${name}\` fills. Set \`featureType\` to one of ${names}.`,
    );
  }
  if (next)
    log.info(`Converter \`${name}\` fills the type \`${best.key}\`. For another, set \`featureType\`.`);
  return best.type;
}
