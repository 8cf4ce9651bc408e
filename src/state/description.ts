import { fullName, type Column } from '../model/schema.js';

/** All that gives a step's state its meaning. Checkpoints hold it as JSON, so it is a stored format. */
export interface StateDescription {
  /** Such as `dedupe`. */
  readonly kind: string;
  /** Raise it when stored entries would mean something else. */
  readonly version: number;
  /** The expressions that tell one key from another. */
  readonly key: readonly string[];
  /** For each sort of row that the state holds, such as `left` and `right`, each column's name and type. */
  readonly columns: Readonly<Record<string, readonly (readonly [name: string, type: string])[]>>;
  readonly settings: Readonly<Record<string, string | number | boolean>>;
}

interface Parts extends Partial<Pick<StateDescription, 'version' | 'key' | 'settings'>> {
  readonly columns?: Readonly<Record<string, readonly Column[]>>;
}

export function describeState(
  kind: string,
  { version = 1, key = [], columns = {}, settings = {} }: Parts,
): StateDescription {
  const named = Object.entries(columns).map(
    ([sort, some]) => [sort, some.map((column) => [fullName(column), column.type] as const)] as const,
  );
  return { kind, version, key, columns: Object.fromEntries(named), settings };
}

/**
 * The description in one line, for errors. Earlier releases store and compare only this text, and the processes of a
 * cluster agree on a digest of it, so the wording for a kind may never change. A new kind needs none of its own.
 */
export function summaryOf({ kind, version, key, columns, settings }: StateDescription): string {
  const listed = (sort: string): string => columns[sort].map((column) => column.join(' ')).join(', ');
  const set = (name: string, before = ''): string => (name in settings ? `${before}${settings[name]}` : '');
  const side = (sort: string): string =>
    sort in columns
      ? `(${listed(sort)}) on column ${set(`${sort}Geometry`)} at column ${set(`${sort}Time`)}`
      : 'itself';
  const by = key.join(', ');
  switch (kind) {
    case 'aggregate':
      return `${set('window')}${by && ` by ${by}`} (${listed('key')}); ${listed('results')}`;
    case 'top':
      return `${set('ranking')} by ${set('order')} of ${listed('rows')}`;
    case 'limit':
      return `limit ${set('count')}${set('offset', ' offset ')}`;
    case 'updates':
      return `updates of ${listed('rows')}`;
    case 'dedupe':
      return `dedupe by ${by} of ${listed('rows')} at column ${set('time')}`;
    case 'extension':
      return `${set('name')} version ${version} by ${by} of ${listed('rows')} at column ${set('time')}`;
    case 'geofence':
      return `geofence by ${by} of (${listed('rows')}) at column ${set('time')} in (${set('fenceColumns')})${set('id', ' named by ')}${settings.lostAfter ? ', with lostAfter' : ''}${settings.crossings ? ', with crossings' : ''}`;
    case 'join':
      return `${set('type')} join ${set('match')}, ${set('span')}${settings.nearest ? ', nearest' : ''}, of ${side('left')} and ${side('right')}`;
    default:
      return `${kind} version ${version} by ${by} of ${Object.keys(columns).map(listed).join('; ')} with ${JSON.stringify(settings)}`;
  }
}
