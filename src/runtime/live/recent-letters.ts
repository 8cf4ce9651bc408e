import { describePlace, type DeadLetter } from '../../model/dead-letter.js';
import { jsonOf } from '../../query/json.js';
import { clipped } from '../../sinks/map/features.js';
import type { ShownLetter } from './wire.js';

const KEPT_PER_CAUSE = 10;
const RAW_BYTES = 300;

/** The latest dead letters of each kind from each component, so that a flood from one hides no other. */
export class RecentLetters {
  private readonly groups = new Map<string, Record<DeadLetter['kind'], Kept[]>>();

  note(letter: DeadLetter, from: string): void {
    let group = this.groups.get(from);
    if (!group) this.groups.set(from, (group = { rejected: [], late: [] }));
    const kept = group[letter.kind];
    // The bytes belong to the reader, which will write over them.
    const { raw } = letter;
    const record = raw && Buffer.from(raw.buffer, raw.byteOffset, Math.min(raw.length, RAW_BYTES)).toString();
    const { reason, place, values } = letter;
    if (kept.push({ atMs: Date.now(), reason, place, values, record }) > KEPT_PER_CAUSE) kept.shift();
  }

  /** In each group, newest first. */
  shown(): ShownLetter[] {
    return [...this.groups].flatMap(([from, group]) =>
      (['rejected', 'late'] as const).flatMap((kind) =>
        group[kind].toReversed().map(({ atMs, reason, place, values, record }) => ({
          atMs,
          kind,
          from,
          reason: clipped(reason),
          place: place && describePlace(place),
          record: record ?? (values ? clipped(jsonOf(values)) : ''),
        })),
      ),
    );
  }
}

interface Kept extends Pick<DeadLetter, 'reason' | 'place' | 'values'> {
  readonly atMs: number;
  readonly record: string | undefined;
}
