import type { SchemaElement, SchemaTree } from 'hyparquet';
import { isMapLike } from 'hyparquet/src/schema.js';
import { DAY_MS, FARTHEST_DATE_MS, formatDate } from '../../model/dates.js';
import type { Column } from '../../model/schema.js';
import { exactDecimal, unscaledOf, wholeType } from '../decimals.js';
import { MAX_DESCRIBED_DEPTH } from '../limits.js';

// How Parquet's types read as ours.

const annotationOf = ({ logical_type, converted_type }: SchemaElement): string =>
  logical_type?.type ?? converted_type ?? '';

export const holdsOnlyNulls = (element: SchemaElement): boolean =>
  /^(?:NULL|UNKNOWN)$/.test(annotationOf(element));

export function decimalScale({ converted_type, logical_type, scale = 0 }: SchemaElement): number | undefined {
  if (logical_type?.type === 'DECIMAL') return logical_type.scale;
  return converted_type === 'DECIMAL' ? scale : undefined;
}

/** Reads a stored decimal as `exactDecimal` does. */
export function decimalOf(stored: unknown, scale: number): number | bigint | string {
  if (stored instanceof Uint8Array) return exactDecimal(unscaledOf(stored), scale);
  return typeof stored === 'bigint' ? exactDecimal(stored, scale) : Number(stored) / 10 ** scale;
}

export function isUnsigned({ converted_type, logical_type }: SchemaElement): boolean {
  return /^UINT/.test(converted_type ?? '') || (logical_type?.type === 'INTEGER' && !logical_type.isSigned);
}

export function isTime(element: SchemaElement): boolean {
  return element.type === 'INT96' || /^(?:DATE|TIMESTAMP)/.test(annotationOf(element));
}

/** Its times are as a clock on the wall shows them, and not instants. */
export function isLocalTime(element: SchemaElement): boolean {
  const logical = element.logical_type;
  return logical?.type === 'TIMESTAMP' ? !logical.isAdjustedToUTC : annotationOf(element) === 'DATE';
}

/** DuckDB and PostgreSQL's exporters write an infinite time as the largest count, or as its negative. */
const INFINITE_COUNT = 2n ** 63n - 1n;
const INFINITE_DAYS = 2 ** 31 - 1;

/** A count of some unit as milliseconds, rounded down. */
export function millisecondsIn(count: bigint, perMs: bigint): number {
  if (count === INFINITE_COUNT) return Infinity;
  if (count === -INFINITE_COUNT || count === -INFINITE_COUNT - 1n) return -Infinity;
  return Number((count - (((count % perMs) + perMs) % perMs)) / perMs);
}

export function millisecondsOfDay(days: number): number {
  return days * (Math.abs(days) < INFINITE_DAYS ? DAY_MS : Infinity);
}

export const isDate = (ms: number): boolean => Math.abs(ms) <= FARTHEST_DATE_MS;

export function timeText(ms: number): string {
  if (isDate(ms)) return formatDate(ms);
  return Number.isFinite(ms) ? `${ms} ms from 1970` : ms > 0 ? 'infinity' : '-infinity';
}

/** A part of a schema. With `isItem` it is one item of a repeated field, and not the list of them. */
export type Node = SchemaTree & { readonly isItem?: boolean };

type Nesting =
  { readonly kind: 'list' | 'map'; readonly item: Node } | { readonly kind: 'struct' | 'variant' | 'leaf' };

/** What a node holds, in the shape in which hyparquet assembles it. */
export function nestingOf(node: Node): Nesting {
  const { element, children, isItem } = node;
  const [first] = children;
  if (annotationOf(element) === 'LIST' && children.length === 1) {
    const isWrapped = element.converted_type === 'LIST' && first.children.length === 1;
    return { kind: 'list', item: isWrapped ? first.children[0] : { ...first, isItem: true } };
  }
  if (element.repetition_type === 'REPEATED' && !isItem)
    return { kind: 'list', item: { ...node, isItem: true } };
  if (children.length === 0) return { kind: 'leaf' };
  if (isMapLike(node)) return { kind: 'map', item: first.children[1] };
  return { kind: annotationOf(element) === 'VARIANT' ? 'variant' : 'struct' };
}

function leafType(element: SchemaElement): Omit<Column, 'name'> {
  const { type } = element;
  const annotation = annotationOf(element);
  if (isTime(element)) return { type: 'date' };
  const scale = decimalScale(element);
  if (scale === 0) return wholeType(element.precision ?? Infinity);
  if (type === 'INT64' && isUnsigned(element)) return wholeType(Infinity);
  if (scale !== undefined || type === 'FLOAT' || type === 'DOUBLE' || annotation === 'FLOAT16')
    return { type: 'double' };
  if (type === 'BOOLEAN') return { type: 'boolean' };
  if (type === 'INT32' || type === 'INT64')
    return { type: type === 'INT64' || isUnsigned(element) ? 'long' : 'int' };
  return { type: /^(?:STRING|UTF8|ENUM|JSON|UUID)$/.test(annotation) ? 'string' : 'bytes' };
}

export function columnOf(node: Node, name = node.element.name, depth = 0): Column {
  const nesting = nestingOf(node);
  if (nesting.kind === 'leaf') {
    if (depth > 0 && holdsOnlyNulls(node.element)) return { name, type: 'string', readsAs: 'any' };
    const leaf = leafType(node.element);
    return { name, ...(depth > 0 && leaf.type === 'date' ? { type: 'string', readsAs: 'date' } : leaf) };
  }
  const type = nesting.kind === 'list' ? 'list' : 'map';
  if (nesting.kind === 'variant' || depth >= MAX_DESCRIBED_DEPTH) return { name, type };
  if ('item' in nesting) return { name, type, item: columnOf(nesting.item, '', depth + 1) };
  return {
    name,
    type,
    members: node.children.map((child) => columnOf(child, child.element.name, depth + 1)),
  };
}
