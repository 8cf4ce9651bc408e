// Loads PROJ, compiled to WebAssembly, with its EPSG database. It sees only that file, and has no network.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { RowError } from '../model/errors.js';
import { packageFile } from '../model/package-files.js';

/** An address in PROJ's memory. Zero is null. */
export type Pointer = number;

type CFunction =
  | 'malloc'
  | 'free'
  | `proj_${
      | 'context_create'
      | 'context_set_database_path'
      | 'coordoperation_get_accuracy'
      | 'coordoperation_has_ballpark_transformation'
      | 'create'
      | 'create_operation_factory_context'
      | 'create_operations'
      | 'crs_demote_to_2D'
      | 'crs_get_sub_crs'
      | 'destroy'
      | 'get_suggested_operation'
      | 'get_type'
      | 'is_crs'
      | 'is_equivalent_to_with_ctx'
      | 'list_destroy'
      | 'list_get'
      | 'list_get_count'
      | 'log_func'
      | 'normalize_for_visualization'
      | 'operation_factory_context_destroy'
      | 'operation_factory_context_set_allow_use_intermediate_crs'
      | 'operation_factory_context_set_grid_availability_use'
      | 'operation_factory_context_set_spatial_criterion'
      | 'trans_array'}`;

/** The part of Emscripten's module that we call. It puts `_` before the name of each C function. */
type Module = Record<`_${CFunction}`, (...args: number[]) => number> & {
  /** Replaced when the memory grows. */
  readonly HEAPF64: Float64Array;
  readonly FS: {
    createDataFile(
      folder: string,
      name: string,
      data: Uint8Array,
      canRead: boolean,
      canWrite: boolean,
      canOwn: boolean,
    ): void;
  };
  addFunction(callback: (...args: number[]) => void, signature: string): Pointer;
  stackRestore(top: Pointer): void;
  stackSave(): Pointer;
  stringToNewUTF8(text: string): Pointer;
  UTF8ToString(text: Pointer): string;
};

type Loader = (options: { compiled: WebAssembly.Module; printErr: (text: string) => void }) => Module;

export interface ProjLibrary {
  readonly c: Module;
  readonly context: Pointer;
  /** Memory for one `PJ_COORD`: x, y, z and time. */
  readonly coordinate: Pointer;
  /** What PROJ has complained of since this was last emptied. */
  readonly errors: string[];
}

const MAX_ERRORS = 8;

let loaded: ProjLibrary | undefined;

/** This thread's copy, loaded on first use. */
export function projLibrary(): ProjLibrary {
  return (loaded ??= load());
}

/**
 * Runs calls to PROJ. This build of it cannot catch C++ exceptions, so they end the call and arrive here, even those
 * from which PROJ would recover. Each becomes a `RowError`.
 */
export function callProj<T>(work: (library: ProjLibrary) => T): T {
  const library = projLibrary();
  const top = library.c.stackSave();
  library.errors.length = 0;
  try {
    return work(library);
  } catch (error) {
    library.c.stackRestore(top);
    throw error instanceof Error && 'excPtr' in error ? new RowError(error.message) : error;
  }
}

function load(): ProjLibrary {
  const file = (name: string): string => packageFile(`dist/proj/${name}`);
  const errors: string[] = [];
  const complain = (text: string): void => {
    if (errors.length < MAX_ERRORS) errors.push(text);
  };
  const loader = createRequire(import.meta.url)(file('loader.cjs')) as Loader;
  const c = loader({ compiled: new WebAssembly.Module(readFileSync(file('proj.wasm'))), printErr: complain });
  c.FS.createDataFile('/', 'proj.db', readFileSync(file('proj.db')), true, false, true);
  const context = c._proj_context_create();
  const logger = c.addFunction((_data, _level, text) => complain(c.UTF8ToString(text)), 'viii');
  c._proj_log_func(context, 0, logger);
  if (c._proj_context_set_database_path(context, c.stringToNewUTF8('/proj.db'), 0, 0) === 0)
    throw new Error(`PROJ cannot open ${file('proj.db')}: ${errors.join('; ')}`);
  return { c, context, coordinate: c._malloc(32), errors };
}
