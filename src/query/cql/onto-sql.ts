import { checkCall } from '../checks/calls.js';
import type { Site } from '../functions/declare.js';
import { findFunction } from '../functions/library.js';
import type { Typed } from '../typed.js';

/** Checks a call of the SQL function `name`. Its errors bear the name that the user wrote. */
export function callSql(name: string, args: readonly Typed[], site: Site): Typed {
  const declaration = { ...findFunction(name.toLowerCase(), site.offset), name: site.declaration.name };
  return checkCall(args, { ...site, declaration });
}
