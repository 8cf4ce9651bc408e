// The properties of a feature type, from the XML Schema that a WFS describes it with.
import { wholeType } from '../../formats/decimals.js';
import type { Column, Type } from '../../model/schema.js';
import { findAll, localName, type Element } from './xml.js';

/** XML Schema's and GML's types. Shapes are all `geometry`: a `Surface` layer may hold multipolygons too. */
const schemaTypes: readonly (readonly [RegExp, Type])[] = [
  [/^(?:int|short|byte|unsigned(?:Short|Byte))$/, 'int'],
  [/^(?:long|unsigned(?:Int|Long)|\w*[iI]nteger)$/, 'long'],
  [/^(?:double|float|decimal)$/, 'double'],
  [/^boolean$/, 'boolean'],
  [/^(?:date|dateTime|TimeInstant(?:Property)?Type)$/, 'date'],
  [/^base64Binary$/, 'bytes'],
  [/^(?:Multi)?(?:Geometry|Point|Curve|LineString|Surface|Polygon)(?:Property|Association)Type$/, 'geometry'],
];

/** Bounds a cycle of simple types that restrict each other. */
const MAX_DERIVATIONS = 20;

const GML_SHAPE = /^(?:Multi|Composite)?(?:Geometry|Point|Curve|LineString|Surface|Polygon)$/;

export interface Property {
  /** A list if the property may be repeated, unless it is a geometry. */
  readonly column: Column;
  /** What one occurrence of it reads as. */
  readonly single: Column;
  /** The name of its type in the schema, such as `decimal`. Undefined if the schema does not have the property. */
  readonly schemaType: string | undefined;
  /** Whether a filter on it can be pushed down: the server would test exactly the value that we read. */
  readonly isTestable: boolean;
}

const typeNamed = (name: string): Type =>
  schemaTypes.find(([pattern]) => pattern.test(name))?.[1] ?? 'string';

function propertyOf(single: Column, isRepeated: boolean, schemaType?: string, isPlain = false): Property {
  const { name, type } = single;
  const isTestable = isPlain && !isRepeated && schemaType !== 'date';
  if (!isRepeated || type === 'geometry') return { column: single, single, schemaType, isTestable };
  // As in JSON, a time or bytes in a list are text.
  const item: Column =
    type === 'date' || type === 'bytes' ? { name: '', type: 'string' } : { ...single, name: '' };
  return { column: { name, type: 'list', item }, single, schemaType, isTestable };
}

/** The properties that `schemas` give a feature type, inherited ones first. */
export function describedProperties(schemas: readonly Element[], typeName: string): Property[] {
  const named = (kind: string, name = ''): Element | undefined =>
    /^(?:gml\d*|xsd?):/.test(name)
      ? undefined
      : schemas
          .flatMap(({ children }) => children)
          .find((child) => child.name === kind && child.attributes.get('name') === localName(name));

  /** The built-in type that a named simple type comes down to. */
  function baseOf(name: string, hops = 0): string {
    const simple = hops < MAX_DERIVATIONS ? named('simpleType', name) : undefined;
    const base = simple?.children.find((child) => child.name === 'restriction')?.attributes.get('base');
    return base === undefined ? localName(name) : baseOf(base, hops + 1);
  }

  function declared(use: Element, isRepeated: boolean): Property[] {
    const reference = use.attributes.get('ref');
    const element = named('element', reference) ?? use;
    const name = element.attributes.get('name') ?? localName(reference ?? '');
    if (name === '' || reference?.endsWith(':boundedBy')) return [];
    const inline = element.children.find((child) => child.name === 'simpleType');
    const restriction = inline && findAll(inline, 'restriction').at(0);
    const written = element.attributes.get('type') ?? restriction?.attributes.get('base') ?? '';
    const [type, base] = [typeNamed(localName(written)), baseOf(written)];
    const isWide =
      base === 'unsignedLong' ||
      (base === 'decimal' &&
        restriction?.children.some(
          ({ name, attributes }) => name === 'fractionDigits' && attributes.get('value') === '0',
        ));
    const single: Column = isWide
      ? { name, ...wholeType(Infinity) }
      : type === typeNamed(base)
        ? { name, type }
        : { name, type, inferred: true, readsAs: typeNamed(base) };
    const isPlain =
      type !== 'string' || (base !== '' && !base.endsWith('Type') && !named('complexType', written));
    return [propertyOf(single, isRepeated, base, isPlain)];
  }

  const visited = new Set<Element>();
  function within(parent: Element | undefined, isInRepeat: boolean): Property[] {
    if (!parent || visited.has(parent)) return [];
    visited.add(parent);
    return parent.children.flatMap((child) => {
      const { name, attributes } = child;
      const isRepeated = isInRepeat || !/^[01]$/.test(attributes.get('maxOccurs') ?? '1');
      if (name === 'element') return declared(child, isRepeated);
      const elsewhere =
        name === 'extension'
          ? named('complexType', attributes.get('base'))
          : name === 'group'
            ? named(name, attributes.get('ref'))
            : undefined;
      return [...within(elsewhere, isRepeated), ...within(child, isRepeated)];
    });
  }

  const feature = named('element', localName(typeName));
  const all = within(named('complexType', feature?.attributes.get('type')) ?? feature, false);
  return [...new Map(all.map((property) => [property.column.name, property])).values()];
}

/** The names of these features' properties, in the order first seen. `boundedBy` only repeats a geometry's box. */
export function propertyNames(features: readonly Element[]): string[] {
  const names = new Set<string>();
  for (const { children } of features) for (const { name } of children) names.add(name);
  return [...names].filter((name) => name !== 'boundedBy');
}

/** Infers from sample features a property that the schema lacks, such as GML's own `name`. */
export function sampledProperty(name: string, features: readonly Element[]): Property {
  const occurrences = features.map(({ children }) => children.filter((child) => child.name === name));
  const isGeometry = occurrences.flat().some(({ children }) => GML_SHAPE.test(children.at(0)?.name ?? ''));
  const single: Column = isGeometry
    ? { name, type: 'geometry' }
    : { name, type: 'string', inferred: true, readsAs: 'any' };
  return propertyOf(
    single,
    occurrences.some(({ length }) => length > 1),
  );
}
