import type { Row, Value } from '../../model/value.js';
import type { StateDescription } from '../../state/description.js';
import {
  inBuffer,
  inKeyedValues,
  type Adjustment,
  type MapRow,
  type RowsIn,
  type StateRules,
} from '../../state/rules.js';
import { storedList, storedRow } from '../../state/stored.js';
import { ValueReader, ValueWriter } from '../../state/value-codec.js';
import { copySchema, decodeCopy, LEFT } from './copies.js';

/** For the entries of `HeldRows`, where an empty row stands for one with a shape. */
function inHeldRows(sort: string): RowsIn {
  return (entry, map) => {
    const [first] = entry;
    if (entry.length === 2) return [first, map(storedRow(entry[1]), sort)];
    if (!(first instanceof Uint8Array)) return entry;
    const writer = new ValueWriter();
    for (const reader = new ValueReader(first); !reader.done;) {
      writer.write(reader.read());
      const row = reader.readRow();
      writer.write(row.length > 0 ? map(row, sort) : row);
    }
    return [writer.bytes()];
  };
}

/** An outer join gives pairs as rows arrive, and finds its unmatched rows by a second search, which knows only the new bounds. */
const MISJUDGED =
  'a row that waits can come both paired and unmatched, if all its pairs lie outside the new bounds, or not at ' +
  'all, if its only matches have arrived and lie outside the old ones';

/** For a spatial join of streams, and the step that gathers its matches. */
export function joinRules({ columns, settings }: StateDescription): StateRules {
  const right = 'right' in columns ? 'right' : 'left';
  const inSent = (sent: Row, map: MapRow): Value => {
    if (sent.length === copySchema.columns.length)
      return sent.with(2, map(storedRow(sent[2]), decodeCopy(sent[1]).sides & LEFT ? 'left' : right));
    const matches = storedList(sent[4]).map((match) => map(storedRow(match), right));
    return sent.with(1, map(storedRow(sent[1]), 'left')).with(4, matches);
  };
  const pairedBy = (before: string): Adjustment => ({
    loss: `rows that have both arrived were paired ${before}, and rows that had expired find no pair`,
    sharedLoss:
      settings.type === 'left' && !settings.nearest && !('inTime' in settings) ? MISJUDGED : undefined,
  });
  const isRadius = (match: unknown): boolean => String(match).startsWith('within ');
  return {
    stores: {
      left: inHeldRows('left'),
      right: inHeldRows(right),
      waiting: inBuffer(inSent),
      verdicts: inBuffer(inSent),
    },
    shuffled: inSent,
    positions: { leftGeometry: 'left', leftTime: 'left', rightGeometry: 'right', rightTime: 'right' },
    adjustable: {
      match: (before, now) =>
        isRadius(before) && isRadius(now)
          ? pairedBy(String(before))
          : { refusal: `it matched by ${String(before)}` },
      // In a summary, `nearest` follows the span.
      span: (before) =>
        String(before).endsWith(', nearest') ? { refusal: 'it chose the nearest' } : pairedBy(String(before)),
    },
  };
}

export function keyJoinRules({ settings }: StateDescription): StateRules {
  const isOuter = settings.holds === 'rows' && (settings.type === 'left' || settings.type === 'full');
  const inSent = (sent: Row, map: MapRow): Value =>
    sent.with(2, map(storedRow(sent[2]), decodeCopy(sent[1]).sides & LEFT ? 'left' : 'right'));
  /** For both kinds of value in `RowsByKey`, in which each row follows its time. */
  const inRowsOf = (sort: string): RowsIn =>
    inKeyedValues((value, map) =>
      storedList(value).map((item, index) =>
        index > 0 && index % 2 === 0 ? map(storedRow(item), sort) : item,
      ),
    );
  return {
    stores: {
      leftRows: inRowsOf('left'),
      leftChunks: inRowsOf('left'),
      rightRows: inRowsOf('right'),
      rightChunks: inRowsOf('right'),
      waiting: inBuffer(inSent),
      waitingRights: inBuffer(inSent),
    },
    shuffled: inSent,
    positions: { leftTime: 'left', rightTime: 'right' },
    adjustable: {
      span: (before) => ({
        loss: `rows that have both arrived were paired ${String(before)}, and rows that had expired find no pair`,
        sharedLoss: isOuter ? MISJUDGED : undefined,
      }),
    },
  };
}
