import type { Row, Value } from '../../model/value.js';
import { textOf } from '../../query/convert.js';
import { identityAt, type Identity } from '../../state/identity.js';
import { inBuffer, type RowConversion, type StateRules } from '../../state/rules.js';
import { storedList, storedRow, storedText } from '../../state/stored.js';
import { fenceNamer, type Fence } from './fences.js';

export interface FenceTable {
  /** The names of the columns that are read. */
  readonly columns: readonly string[];
  /** Whether an `id` tells its fences apart. If not, a fence is known by a hash of all those columns. */
  readonly hasIds: boolean;
  readonly fences: () => readonly Fence[];
}

/** Finds the fence that a visit was to, given the id and the row that it had under the columns `before`. */
function fenceFinder(
  before: readonly string[],
  table: FenceTable,
): (id: string, row: Row) => string | undefined {
  const places = before.map((name) => table.columns.indexOf(name));
  if (!places.includes(-1)) {
    const nameOf = fenceNamer((row) => places.map((place) => row[place]));
    const [ids, repeats] = [new Map<string, string>(), new Map<string, number>()];
    for (const { id, row } of table.fences()) {
      const [name, repeat] = [nameOf(row), repeats.get(nameOf(row)) ?? 0];
      repeats.set(name, repeat + 1);
      ids.set(repeat === 0 ? name : `${name} ${repeat}`, id);
    }
    return (id) => ids.get(id);
  }
  // The old hashes cannot be made again, and state holds no geometry, so the other values must tell.
  const oldKey = identityAt(places.flatMap((place, position) => (place < 0 ? [] : [position])));
  const newKey = identityAt(places.filter((place) => place >= 0));
  const ids = new Map<Identity, string | undefined>();
  for (const { id, storedRow: row } of table.fences())
    ids.set(newKey(row), ids.has(newKey(row)) ? undefined : id);
  return (_, row) => ids.get(oldKey(row));
}

function convertVisits(before: readonly string[], table: FenceTable): RowConversion | undefined {
  if (before.join() === table.columns.join()) return undefined;
  const origins = table.columns.map((name) => before.indexOf(name));
  let find: ReturnType<typeof fenceFinder> | undefined;
  let isAnyLost = false;
  return {
    convert([id, stored, ...rest]) {
      const row = storedRow(stored);
      const found = table.hasIds ? id : (find ??= fenceFinder(before, table))(storedText(id), row);
      isAnyLost ||= found === undefined;
      return [found ?? id, origins.map((origin) => (origin < 0 ? null : row[origin])), ...rest];
    },
    losses: () =>
      isAnyLost
        ? ['some fences cannot be told by the columns now read, so the objects in them exit and enter again']
        : [],
  };
}

/** A track's entry is its key, the time and the row of its latest report, and its visits. */
export function geofenceRules(table: FenceTable): StateRules {
  return {
    stores: {
      waiting: inBuffer(),
      tracks(entry, map) {
        if (entry.length < 4) return entry;
        const [key, time, report, visits, ...rest] = entry;
        const converted = storedList(visits).map((visit) => map(storedRow(visit), 'visits'));
        return [key, time, report === null ? null : map(storedRow(report)), converted, ...rest];
      },
    },
    adjustable: {
      fenceColumns: () => ({}),
      lostAfter: (_, now) => (now ? { loss: 'an object can be lost only after its next report' } : {}),
      crossings: (_, now) =>
        now ? { loss: 'no line leads to the first report of each object from now on' } : {},
    },
    conversions: {
      visits: ({ settings }) => convertVisits(String(settings.fenceColumns).split(', '), table),
    },
    show: {
      tracks(entry) {
        const visits = storedList(entry.at(3) ?? []).map((visit) => {
          const [, row, since] = storedList(visit);
          const fence = new Map(
            table.columns.map((name, position) => [name, storedList(row).at(position) ?? null]),
          );
          return new Map<string, Value>([
            ['fence', fence],
            ['since', textOf(since, 'date')],
          ]);
        });
        return [['visits', visits]];
      },
    },
  };
}
