import { SpecError } from '../../model/errors.js';
import {
  fullName,
  isNumericType,
  matchColumns,
  visibleColumns,
  type Column,
  type Schema,
  type Type,
} from '../../model/schema.js';
import { suggest } from '../../model/suggest.js';
import type { Layer } from './view.js';

/** How the rows of a schema appear on a map. Positions are those in a row. */
export interface Layout {
  readonly schema: Schema;
  /** The row position of each of `layer.columns`. */
  readonly positions: readonly number[];
  readonly value: number | undefined;
  /** What tells moving things apart. */
  readonly thing: number | undefined;
  /** Absent for moving things, and for sessions: no two keys share one, so they are all shown together. */
  readonly window: Schema['window'];
  readonly layer: Layer;
}

/** The columns that a user has named. */
export interface Roles {
  readonly value?: string;
  readonly label?: string;
  readonly key?: string;
  readonly heading?: string;
  readonly category?: string;
}

/** For rows whose sink names no columns: they are moving things if a step has tracked them, and still have their key. */
export function defaultRoles({ columns, objectColumn, geometry }: Schema): Roles {
  const isThere = objectColumn !== undefined && matchColumns(columns, objectColumn).length === 1;
  return isThere && geometry !== undefined ? { key: objectColumn } : {};
}

/** Picks the columns that have a role on a map. `otherwise` is which rows to keep if they are not keyed aggregates. */
export function layoutOf(name: string, schema: Schema, otherwise: Layer['keeps'], roles: Roles = {}): Layout {
  const { columns, key } = schema;
  const isSessions = schema.window?.isSession ?? false;
  const thing = named(schema, roles, 'key');
  const window = isSessions || thing !== undefined ? undefined : schema.window;
  const apart = [schema.geometry, window?.start, window?.end];
  const positions = visibleColumns(schema).filter((position) => !apart.includes(position));
  const isNumeric = (position: number): boolean => isNumericType(shownType(columns[position]));
  const isMeasure = (position: number): boolean =>
    isNumeric(position) && !key?.includes(position) && position !== thing;
  const isText = (position: number): boolean => shownType(columns[position]) === 'string';

  // The first number of a plain record is as likely an id as a measure.
  const value = named(schema, roles, 'value') ?? (key && positions.find(isMeasure));
  if (value !== undefined && !isNumeric(value) && columns[value].type !== 'null')
    throw new SpecError(
      columns[value].variant
        ? `\`value\` must be a number, and the input does not show that \`${roles.value}\` is one. Write \`cast(... as double)\`.`
        : `\`value\` must be a number, and \`${roles.value}\` is of type ${columns[value].type}.`,
      ['value'],
    );
  const label =
    named(schema, roles, 'label') ??
    positions.find((position) => isText(position) && /name$|^title$|^label$/i.test(columns[position].name)) ??
    thing ??
    positions.find((position) => key?.includes(position) && position !== schema.window?.start) ??
    positions.find(isText);
  const placeOf = (position: number | undefined): number | null =>
    position !== undefined && positions.includes(position) ? positions.indexOf(position) : null;
  const shownPlace = (role: keyof Roles): number | null => {
    const position = named(schema, roles, role);
    if (position !== undefined && !positions.includes(position))
      throw new SpecError(`\`${role}\` cannot be the geometry or the window.`, [role]);
    return placeOf(position);
  };
  const [thingPlace, heading, category] = [shownPlace('key'), shownPlace('heading'), shownPlace('category')];
  if (roles.heading !== undefined && roles.key === undefined)
    throw new SpecError('`heading` is for moving things. Name the column that tells them apart with `key`.', [
      'heading',
    ]);
  if (heading !== null && !isNumeric(positions[heading]) && columns[positions[heading]].type !== 'null')
    throw new SpecError(
      `\`heading\` must be a number of degrees. Write \`cast(${roles.heading} as double)\` in a \`set\` step.`,
      ['heading'],
    );
  const keepsOfRows = key && !isSessions ? (value === undefined ? 'first' : 'largest') : otherwise;

  const layer: Layer = {
    name,
    columns: positions.map((position) => ({
      name: fullName(columns[position]),
      isMeasure: isMeasure(position) || position === value,
    })),
    value: placeOf(value),
    label: placeOf(label),
    ...(category !== null && { category }),
    ...(thingPlace !== null && { moving: { key: thingPlace, heading, isTimed: schema.time !== undefined } }),
    hasGeometry: schema.geometry !== undefined,
    keeps: thing === undefined ? keepsOfRows : 'latest',
  };
  return { schema, positions, value, thing, window, layer };
}

/** A part of a map or a list has the type that its input shows. */
function shownType({ type, variant, likely }: Column): Type {
  return variant && likely ? likely.type : type;
}

function named(schema: Schema, roles: Roles, role: keyof Roles): number | undefined {
  const name = roles[role];
  if (name === undefined) return undefined;
  const matches = matchColumns(schema.columns, name);
  if (matches.length === 1 || schema.open?.length) return matches.at(0);
  const names = visibleColumns(schema).map((position) => fullName(schema.columns[position]));
  throw new SpecError(`There is no column \`${name}\`. ${suggest(name, names)}`, [role]);
}
