import { retyping } from '../../formats/retyping.js';
import { RowError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { isGeometry, type Value } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import type { Property } from './feature-type.js';
import { fromGml } from './gml.js';
import type { Element } from './xml.js';

/** Returns the element that a link points to. Throws a `RowError` unless that is in the same page. */
export type Resolve = (href: string) => Element;

/** GML writes an object once in a document, and links to it wherever it comes again. */
export function resolverOf(page: Element): Resolve {
  let byId: Map<string, Element> | undefined;
  const index = (element: Element, into: Map<string, Element>): Map<string, Element> => {
    const id = element.attributes.get('id');
    if (id !== undefined) into.set(`#${id}`, element);
    for (const child of element.children) index(child, into);
    return into;
  };
  return (href) => {
    const found = (byId ??= index(page, new Map())).get(href);
    if (!found) throw new RowError('it is only a link to another document, which is not followed');
    return found;
  };
}

/** An element with no content stands for its link, if it has one. */
function textIn({ text, children, attributes }: Element): string {
  if (children.length > 0) return children.map(textIn).join(' ');
  return text.trim() === '' ? (attributes.get('href') ?? text) : text;
}

/** A type's own `name` hides the one that it inherits from GML. */
function occurrencesIn({ children }: Element, name: string): Element[] {
  const all = children.filter((child) => child.name === name);
  return all.length > 1 ? all.filter(({ prefix }) => prefix === all[all.length - 1].prefix) : all;
}

/** Makes the reader of one property of a WFS feature, which converts it to `wanted`. It may throw a `RowError`. */
export function cellReader(
  { column, single, schemaType }: Property,
  wanted: Column,
  zone: string,
): (feature: Element, resolve: Resolve) => Value {
  const isShape = single.type === 'geometry';
  const convertTo = (target: Column): ((value: Value) => Value) =>
    retyping({ name: column.name, type: isShape ? 'geometry' : 'string' }, target, zone) ??
    ((value) => value);
  const [convert, convertItem] = [convertTo(wanted), convertTo(column.item ?? { name: '', type: 'string' })];

  function valueOf(element: Element, resolve: Resolve): Value {
    if (element.attributes.get('nil') === 'true') return null;
    if (!isShape) return schemaType === 'date' ? textIn(element).replace(/Z$/, '') : textIn(element);
    const href = element.attributes.get('href');
    const shape = element.children.at(0) ?? (href === undefined ? undefined : resolve(href));
    return shape ? fromGml(shape) : null;
  }

  return (feature, resolve) => {
    const values = occurrencesIn(feature, column.name).map((element) => valueOf(element, resolve));
    if (values.length === 0) return null;
    if (wanted.type === 'list' && (column.type === 'list' || values.length > 1))
      return values.map(convertItem);
    if (values.length === 1) return convert(values[0]);
    if (isShape) return convert({ type: 'GeometryCollection', geometries: values.filter(isGeometry) });
    if (wanted.type === 'string') return textOf(values, 'list');
    throw new RowError(`it has ${values.length} values. To keep them, declare the column as a \`list\``);
  };
}
