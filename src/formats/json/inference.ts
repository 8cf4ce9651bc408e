// Infers column types from sampled JSON values, down into lists and objects.
import type { Column } from '../../model/schema.js';
import { MAX_DESCRIBED_DEPTH, MAX_DESCRIBED_MEMBERS } from '../limits.js';
import {
  inferColumn,
  isGeoJsonGeometry,
  kindOfNumber,
  kindOfText,
  kinds,
  type Kind,
} from '../text/inference.js';
import type { Spelling } from '../text/spelling.js';
import { itemsOf, membersOf, stringIn } from './members.js';

export function isBlank(token: string): boolean {
  return token === 'null' || /^"\s*"$/.test(token);
}

export function kindOfToken(token: string, spelling: Spelling): Kind {
  if (token.startsWith('[')) return kinds.list;
  if (token.startsWith('{')) return isGeoJsonGeometry(token) ? kinds.geometry : kinds.map;
  if (token === 'true' || token === 'false') return kinds.boolean;
  if (!token.startsWith('"')) return kindOfNumber(token);
  // JSON can write numbers and booleans, so one in quotes is meant as text.
  const kind = kindOfText(stringIn(token), spelling);
  if (kind.lossy) return kind;
  if (kind.type === 'boolean') return kinds.lossyBoolean;
  return kind.type === 'long' ? kinds.lossyLong : kind.type === 'double' ? kinds.lossyDouble : kind;
}

/** Nothing inside a list or a map is converted: text stays text, and a GeoJSON geometry is a map. */
function kindOfNested(token: string): Kind {
  if (token.startsWith('{')) return kinds.map;
  const kind = kindOfToken(token, { decimal: '.' });
  if (!token.startsWith('"')) return kind === kinds.hugeLong ? kinds.wideLong : kind;
  return kind.type === 'date' ? kinds.lossyDate : kind.type === 'geometry' ? kinds.lossyGeometry : kind;
}

function nestedColumn(name: string, tokens: readonly string[], depth: number): Column {
  const present = tokens.filter((token) => !isBlank(token));
  const column = inferColumn(name, present.map(kindOfNested), present.length);
  if (column.type === 'long' && present.some((token) => kindOfNumber(token) === kinds.hugeLong))
    return { ...column, wide: true };
  return withContents(column, present, depth);
}

type Contents = Pick<Column, 'members' | 'item'>;

function contentsOfMaps(tokens: readonly string[], depth: number): Contents {
  const byKey = new Map<string, string[]>();
  for (const token of tokens) {
    for (const [key, value] of membersOf(token)) {
      const values = byKey.get(key);
      if (values) values.push(value);
      else byKey.set(key, [value]);
    }
  }
  const members = [...byKey]
    .slice(0, MAX_DESCRIBED_MEMBERS)
    .map(([key, values]) => nestedColumn(key, values, depth));
  // A map with this many keys uses them as data, such as ids, so later rows will have others.
  if (byKey.size <= MAX_DESCRIBED_MEMBERS) return { members };
  return { members, item: nestedColumn('', [...byKey.values()].flat(), depth) };
}

/**
 * Adds to a column of lists or maps what its sampled values hold. Each level is worked out when it is first asked
 * for, so a job pays nothing for the objects that it does not look into.
 */
export function withContents(column: Column, tokens: readonly string[], depth = 0): Column {
  if ((column.type !== 'list' && column.type !== 'map') || depth >= MAX_DESCRIBED_DEPTH) return column;
  let known: Contents | undefined;
  const contents = (): Contents =>
    (known ??=
      column.type === 'map'
        ? contentsOfMaps(tokens, depth + 1)
        : { item: nestedColumn('', tokens.flatMap(itemsOf), depth + 1) });
  return {
    ...column,
    get members() {
      return contents().members;
    },
    get item() {
      return contents().item;
    },
  };
}
