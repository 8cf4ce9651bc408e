// A GeoMesa feature type: its spec string, and the columns that it gives.
import { GeoweirError } from '../../model/errors.js';
import { isGeometryType, type Column, type Type } from '../../model/schema.js';
import type { Row, Value } from '../../model/value.js';
import { FEATURE_ID } from '../format.js';
import { splitAt } from '../schema-spec.js';

/** The Java class of an attribute's values, as a spec names it, and the type of the column that holds them. */
const columnTypes = {
  String: 'string',
  UUID: 'string',
  Integer: 'int',
  Long: 'long',
  Float: 'double',
  Double: 'double',
  Boolean: 'boolean',
  Date: 'date',
  Timestamp: 'date',
  Bytes: 'bytes',
  List: 'list',
  Map: 'map',
  Geometry: 'geometry',
  Point: 'point',
  LineString: 'linestring',
  Polygon: 'polygon',
  MultiPoint: 'multipoint',
  MultiLineString: 'multilinestring',
  MultiPolygon: 'multipolygon',
  GeometryCollection: 'geometrycollection',
} as const satisfies Record<string, Type>;

export type Binding = keyof typeof columnTypes;

const isBinding = (name: string): name is Binding => Object.hasOwn(columnTypes, name);
const bindings = Object.keys(columnTypes).filter(isBinding);
const bindingsByName = new Map<string, Binding>([
  ...bindings.map((binding) => [binding.toLowerCase(), binding] as const),
  ['int', 'Integer'],
  ['bool', 'Boolean'],
  ['byte[]', 'Bytes'],
]);

export interface Attribute {
  readonly name: string;
  readonly binding: Binding;
  /** Of a list, the binding of its elements. Of a map, those of its keys and its values. */
  readonly parts: readonly Binding[];
  readonly options: ReadonlyMap<string, string>;
  readonly column: Column;
}

export interface FeatureType {
  readonly name: string;
  readonly attributes: readonly Attribute[];
  /** The keys after the spec's `;`. */
  readonly userData: ReadonlyMap<string, string>;
  /** The positions of the default geometry and the default date among the attributes. */
  readonly geometry: number | undefined;
  readonly date: number | undefined;
}

export interface Feature {
  readonly id: string;
  readonly values: Readonly<Row>;
  /** With labels by attribute, one part for each attribute, with commas between them. */
  readonly label: string;
}

/** A feature whose parts are converted only when they are asked for. */
export interface LazyFeature {
  id(): string;
  label(): string;
  attribute(position: number): Value;
}

/** Something in a GeoMesa store that Geoweir cannot read, or cannot write without misleading GeoMesa. */
export function unsupported(message: string): GeoweirError {
  return new GeoweirError('GEOMESA_UNSUPPORTED', message);
}

export function columnTypeOf(binding: Binding): Type {
  return columnTypes[binding];
}

/** The widest binding that a column of this type can be stored as. */
export function bindingOf(type: Type): Binding {
  return type === 'double' ? 'Double' : (bindings.find((each) => columnTypes[each] === type) ?? 'String');
}

/** What a list or a map holds where its spec does not say. */
export function partsOf(binding: Binding): Binding[] {
  return binding === 'Map' ? ['String', 'String'] : binding === 'List' ? ['String'] : [];
}

export function hasAttributeLabels({ userData }: FeatureType): boolean {
  return userData.get('geomesa.visibility.level')?.toLowerCase() === 'attribute';
}

export function isJson({ binding, options }: Attribute): boolean {
  return binding === 'String' && options.get('json') === 'true';
}

/** The columns of a type's rows: the feature's id, and then the attributes. */
export function columnsOf({ attributes }: FeatureType): Column[] {
  return [{ name: FEATURE_ID, type: 'string' }, ...attributes.map(({ column }) => column)];
}

/** A name as GeoMesa spells it in the name of a table, a file or a Parquet column. */
export function escapedName(name: string): string {
  return name.replace(/[^A-Za-z0-9]+/g, (run) => Buffer.from(run).toString('hex').replace(/../g, '_$&'));
}

/** Reads a spec, such as `name:String:index=true,*geom:Point:srid=4326;geomesa.z3.interval='day'`. */
export function parseFeatureType(name: string, spec: string): FeatureType {
  const [declared] = splitAt(';', spec);
  const rest = spec.slice(spec.indexOf(declared) + declared.length);
  const userData = new Map(
    [...rest.matchAll(/([^\s;,=]+)\s*=\s*('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^,]*)/g)].map(
      ([, key, value]) => [key, unquoted(value.trim())],
    ),
  );
  const attributes = splitAt(',', declared)
    .filter((text) => text !== '')
    .map((text) => parseAttribute(name, text));
  const repeated = attributes.find(
    (each, at) => attributes.findIndex((other) => other.name === each.name) < at,
  );
  if (repeated) throw unsupported(`The type \`${name}\` has two attributes called \`${repeated.name}\`.`);
  const defaultOf = (fits: (type: Type) => boolean, named?: string): number | undefined => {
    const fitting = attributes.filter(({ column }) => fits(column.type));
    const found =
      fitting.find((each) => each.name === named) ??
      fitting.find(({ options }) => options.get('default') === 'true') ??
      fitting.at(0);
    return found && attributes.indexOf(found);
  };
  const hasDate = userData.get('geomesa.ignore.dtg') !== 'true';
  return {
    name,
    attributes,
    userData,
    geometry: defaultOf(isGeometryType),
    date: hasDate ? defaultOf((type) => type === 'date', userData.get('geomesa.index.dtg')) : undefined,
  };
}

function parseAttribute(typeName: string, text: string): Attribute {
  const [marked, written = '', ...settings] = splitAt(':', text);
  const name = marked.replace(/^\*\s*/, '');
  const [outer, inner = ''] = /^(.+?)\[(.+)\]$/.exec(written)?.slice(1) ?? [written];
  const [binding, ...given] = [outer, ...inner.split(',').filter((part) => part !== '')].map((part) => {
    const found = bindingsByName.get(part.trim().toLowerCase().replace(/^.*\./, ''));
    if (found) return found;
    throw unsupported(`The attribute \`${name}\` of \`${typeName}\` has the unknown type \`${written}\`.`);
  });
  const parts = partsOf(binding).map((part, at) => given.at(at) ?? part);
  const options = new Map(
    settings.map((setting) => {
      const [key, ...value] = setting.split('=');
      return [key.trim(), unquoted(value.join('=').trim())];
    }),
  );
  if (name !== marked) options.set('default', 'true');
  const srid = options.get('srid') ?? '4326';
  if (srid !== '4326' && srid !== '-1')
    throw unsupported(`The attribute \`${name}\` of \`${typeName}\` has \`srid=${srid}\`, and not 4326.`);
  const item = parts.slice(-1).map((part): Column => ({ name: '', type: columnTypes[part] }));
  const column = { name, type: columnTypes[binding], ...(item.length > 0 && { item: item[0] }) };
  return { name, binding, parts, options, column };
}

const ESCAPES: Partial<Record<string, string>> = { n: '\n', r: '\r', t: '\t', b: '\b', f: '\f' };

function unquoted(text: string): string {
  if (!/^(['"]).*\1$/s.test(text)) return text;
  return text
    .slice(1, -1)
    .replace(/\\(?:u([\da-f]{4})|(.))/gi, (_, code: string | undefined, letter: string) =>
      code === undefined ? (ESCAPES[letter] ?? letter) : String.fromCharCode(parseInt(code, 16)),
    );
}

/** A value as a spec spells it. */
export function quoted(text: string): string {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `'${text.replace(/[^ -~]|['\\]/g, escape)}'`;
}

/** The spec that `parseFeatureType`, and GeoMesa, read back as this type. */
export function specOf({ attributes, userData, geometry }: FeatureType): string {
  const declared = attributes.map(({ name, binding, parts, options, column }, at) => {
    const isSpatial = isGeometryType(column.type);
    const settings = [...options]
      .filter(([key]) => !isSpatial || (key !== 'default' && key !== 'srid'))
      .map(([key, value]) => `:${key}=${/^[\w.-]+$/.test(value) ? value : quoted(value)}`);
    const type = parts.length > 0 ? `${binding}[${parts.join(',')}]` : binding;
    return `${at === geometry ? '*' : ''}${name}:${type}${isSpatial ? ':srid=4326' : ''}${settings.join('')}`;
  });
  const keys = [...userData].map(([key, value]) => `${key}=${quoted(value)}`);
  return declared.join(',') + (keys.length > 0 ? `;${keys.join(',')}` : '');
}

/** The type with these keys added to its user data. */
export function withUserData(type: FeatureType, keys: Readonly<Record<string, string>>): FeatureType {
  return { ...type, userData: new Map([...type.userData, ...Object.entries(keys)]) };
}
