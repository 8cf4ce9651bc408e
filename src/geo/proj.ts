// Coordinate operations by PROJ. The numbers that stand for its enums are those of proj.h.
import { RowError } from '../model/errors.js';
import type { Position } from '../model/geometry.js';
import { callProj, projLibrary, type Pointer, type ProjLibrary } from './proj-library.js';

const FORWARD = 1;
const PARTIAL_INTERSECTION = 1;
const DISCARD_OPERATION_IF_MISSING_GRID = 1;
const EQUIVALENT_EXCEPT_AXIS_ORDER = 2;
const GEOCENTRIC_CRS = 10;
const VERTICAL_CRS = 14;
const COMPOUND_CRS = 16;
const ENGINEERING_CRS = 18;
const NEVER = 2;

/** Frees PROJ's objects once nothing can use them. */
const cleanUp = new FinalizationRegistry<() => void>((free) => free());

/** A horizontal or geocentric reference system, with longitude or easting first. */
export class ReferenceSystem {
  readonly pointer: Pointer;
  readonly isGeocentric: boolean;

  /** Throws a `RowError` with PROJ's reason if `definition` is not one. */
  constructor(definition: string) {
    this.pointer = callProj((library) => createSystem(definition, library));
    this.isGeocentric = projLibrary().c._proj_get_type(this.pointer) === GEOCENTRIC_CRS;
    cleanUp.register(this, destroyer(this.pointer));
  }

  equals({ pointer }: ReferenceSystem): boolean {
    return callProj(
      ({ c, context }) =>
        c._proj_is_equivalent_to_with_ctx(context, this.pointer, pointer, EQUIVALENT_EXCEPT_AXIS_ORDER) !== 0,
    );
  }
}

function create(definition: string, { c, context, errors }: ProjLibrary): Pointer {
  const text = c.stringToNewUTF8(definition);
  try {
    const created = c._proj_create(context, text);
    if (created === 0) throw new RowError(errors.at(0) ?? 'PROJ cannot read it');
    return created;
  } finally {
    c._free(text);
  }
}

function createSystem(definition: string, library: ProjLibrary): Pointer {
  const { c, context } = library;
  let crs = create(definition, library);
  const replace = (next: Pointer): void => {
    if (next === 0) return;
    c._proj_destroy(crs);
    crs = next;
  };
  if (c._proj_get_type(crs) === COMPOUND_CRS) replace(c._proj_crs_get_sub_crs(context, crs, 0));
  const type = c._proj_get_type(crs);
  if (c._proj_is_crs(crs) === 0 || type === VERTICAL_CRS || type === ENGINEERING_CRS) {
    c._proj_destroy(crs);
    throw new RowError('it does not place points on the earth');
  }
  if (type !== GEOCENTRIC_CRS) replace(c._proj_crs_demote_to_2D(context, 0, crs));
  replace(c._proj_normalize_for_visualization(context, crs));
  return crs;
}

/** One coordinate operation from a system to another, valid in some area. */
export interface Operation {
  readonly pointer: Pointer;
  /** The accuracy that EPSG states, or zero if none. `Infinity` if the datum shift is unknown and left out. */
  readonly errorMetres: number;
}

/** All operations between two systems that need no grid file. Each position uses the best one for its location. */
export class Operations {
  /** The best comes first. */
  readonly all: readonly Operation[];
  /** `errorMetres` of the last move. */
  lastErrorMetres = 0;
  private readonly library = projLibrary();
  private readonly list: Pointer;
  private readonly usesHeight: boolean;

  /** With `isDirect`, no operation goes through a third datum. Throws a `RowError` if there is none. */
  constructor(from: ReferenceSystem, to: ReferenceSystem, isDirect: boolean) {
    const { c, context, coordinate } = this.library;
    const factory = c._proj_create_operation_factory_context(context, 0);
    c._proj_operation_factory_context_set_spatial_criterion(context, factory, PARTIAL_INTERSECTION);
    c._proj_operation_factory_context_set_grid_availability_use(
      context,
      factory,
      DISCARD_OPERATION_IF_MISSING_GRID,
    );
    if (isDirect) c._proj_operation_factory_context_set_allow_use_intermediate_crs(context, factory, NEVER);
    const list = callProj(() => c._proj_create_operations(context, from.pointer, to.pointer, factory));
    c._proj_operation_factory_context_destroy(factory);
    cleanUp.register(this, c._proj_list_destroy.bind(undefined, list));
    const length = list && c._proj_list_get_count(list);
    if (length === 0) throw new RowError('PROJ knows no way between them');
    this.list = list;
    this.all = callProj(() => Array.from({ length }, (_, index) => operationIn(list, index)));
    for (const { pointer } of this.all) cleanUp.register(this, destroyer(pointer));
    // The first call computes each operation's area, which can throw. Do that here, as `move` must not throw.
    if (length > 1) callProj(() => c._proj_get_suggested_operation(context, list, FORWARD, coordinate));
    this.usesHeight = from.isGeocentric || to.isGeocentric;
  }

  /** Undefined for a position that cannot be projected. Heights stay as they are, unless a system is geocentric. */
  move(position: Position): Position | undefined {
    const { c, context, coordinate } = this.library;
    const at = coordinate / 8;
    let heap = c.HEAPF64;
    heap[at] = position[0];
    heap[at + 1] = position[1];
    heap[at + 2] = this.usesHeight ? (position.at(2) ?? 0) : 0;
    // This stands for no epoch.
    heap[at + 3] = Infinity;
    const index =
      this.all.length > 1 ? c._proj_get_suggested_operation(context, this.list, FORWARD, coordinate) : 0;
    // Outside the area of every operation, PROJ itself takes the first.
    const operation = this.all[Math.max(0, index)];
    this.lastErrorMetres = operation.errorMetres;
    c._proj_trans_array(operation.pointer, FORWARD, 1, coordinate);
    heap = c.HEAPF64;
    const x = heap[at];
    const y = heap[at + 1];
    if (!Number.isFinite(x + y)) return undefined;
    if (this.usesHeight) return [x, y, heap[at + 2]];
    return position.length > 2 ? [x, y, position[2]] : [x, y];
  }
}

function operationIn(list: Pointer, index: number): Operation {
  const { c, context } = projLibrary();
  const pointer = c._proj_list_get(context, list, index);
  const isBallpark = c._proj_coordoperation_has_ballpark_transformation(context, pointer) !== 0;
  const accuracy = Math.max(0, c._proj_coordoperation_get_accuracy(context, pointer));
  return { pointer, errorMetres: isBallpark ? Infinity : accuracy };
}

/** Made out here so that the function holds no reference to the object whose memory it frees. */
function destroyer(pointer: Pointer): () => void {
  return () => void projLibrary().c._proj_destroy(pointer);
}
