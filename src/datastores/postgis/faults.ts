// Classifies PostgreSQL's errors. A server's messages are localized, so errors are told apart by SQLSTATE and by the
// routine that raised them. Those of PostGIS and PgBouncer are always in English.
import pg from 'pg';
import { messageOf } from '../../model/errors.js';
import { networkFault } from '../outage.js';

/** Retriable: lost connection, shutdown, start-up, too many clients, deadlock, lock or idle time-out. Not disk full. */
const PASSING_STATE = /^(?:08(?!P01)|57P0[1235]|53300|40001|40P01|55P03|25P03)/;
/** A Unix socket's file is missing while its server is down. Other missing files, like a certificate, are fatal. */
const LOST_CONNECTION = /^Connection terminated|timeout expired|not queryable|^connect ENOENT/;

/** PgBouncer gives this SQLSTATE to every error of its own. Unlike a server, it names no routine. */
const PROTOCOL_VIOLATION = '08P01';
/** PgBouncer's errors that are caused by its settings or ours, and so are not retried. */
const POOLER_REFUSAL =
  /auth\w* failed|no such (?:database|user)|does not exist|login rejected|not allowed|unsupported|SSL required|wrong password|bad auth/i;

/** SQLSTATEs that a row's values can cause: bad data, a constraint, a trigger, a size limit or PostGIS's own checks. */
const ROW_STATE = /^(?:2[1237]|44|P0|54000|XX000)/;
const SEQUENCE_USED_UP = '2200H';
const UNIQUE_VIOLATION = '23505';
const INTERNAL_ERROR = 'XX000';
/** The source files of PostGIS, which reports a geometry that it cannot use as an internal error. */
const POSTGIS_FILE = /^(?:lwgeom|geography|gserialized)/;
const UNKNOWN_SYSTEM = /spatial_ref_sys|could not (?:form|parse) proj/i;

/** Why the server cannot be used for now, if the error may be temporary. */
export function outageOf(error: unknown): string | undefined {
  const message = messageOf(error);
  if (!(error instanceof pg.DatabaseError))
    return LOST_CONNECTION.test(message) ? message : networkFault(error);
  const isPooler = error.code === PROTOCOL_VIOLATION && error.routine === undefined;
  const isPassing = isPooler ? !POOLER_REFUSAL.test(message) : PASSING_STATE.test(error.code ?? '');
  return isPassing ? message : undefined;
}

/** What the user can do about an error, as a sentence with a space before it, or else nothing. */
export function remedyFor(error: unknown): string {
  const message = messageOf(error);
  if (error instanceof pg.DatabaseError && error.code === '42704' && /\bgeometry\b/.test(message))
    return ' Run `CREATE EXTENSION postgis` there.';
  if (message.includes('statement pooling')) return ' Set `pool_mode` to `transaction` or `session`.';
  return message.includes('certificate')
    ? " Name the certificate of the server's authority with `sslrootcert` in the URL."
    : '';
}

/** Whether PostGIS could not work with some geometry. */
export function isGeometryFault(error: unknown): boolean {
  return (
    error instanceof pg.DatabaseError && error.code === INTERNAL_ERROR && POSTGIS_FILE.test(error.file ?? '')
  );
}

/** Whether PostGIS lacks a reference system, or cannot use its definition. */
export function isUnknownSystem(error: unknown): boolean {
  return isGeometryFault(error) && UNKNOWN_SYSTEM.test(messageOf(error));
}

export interface WriteFault {
  readonly message: string;
  /** The table or the server is at fault, although writing a row raised the error. */
  readonly isStores: boolean;
  /** Some value does not fit its column's type. */
  readonly isValues: boolean;
}

/**
 * Classifies a failed write, or returns undefined if no row can have caused it. `filledIndexes` names the unique
 * indexes on columns that the table fills in itself, so that no row is to blame for a duplicate there.
 */
export function writeFault(error: unknown, filledIndexes: readonly string[]): WriteFault | undefined {
  if (!(error instanceof pg.DatabaseError)) return undefined;
  const { code = '', routine, constraint = '', where = '' } = error;
  // A row that a security policy shuts out has the SQLSTATE of a missing privilege.
  if (!ROW_STATE.test(code) && routine !== 'ExecWithCheckOptions') return undefined;
  const column = /^COPY .*?, line \d+, column (.*?): /.exec(where)?.[1];
  return {
    message: `${column === undefined ? '' : `${column}: `}${error.message}`,
    isValues: code.startsWith('22') && code !== SEQUENCE_USED_UP,
    isStores:
      code === SEQUENCE_USED_UP ||
      routine === 'ExecFindPartition' ||
      (code === UNIQUE_VIOLATION && filledIndexes.includes(constraint)) ||
      (code === INTERNAL_ERROR && (!isGeometryFault(error) || isUnknownSystem(error))),
  };
}
