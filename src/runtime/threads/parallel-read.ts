import type { Records, TextPlace } from '../../formats/format.js';
import type { Place } from '../../model/dead-letter.js';
import type { Value } from '../../model/value.js';
import type { CutFile } from '../../sources/cut-file.js';
import type { SourceNode } from '../../topology/plan.js';
import type { SpeculativeRead, ProcessedSegment, Readers, ReadSegment } from './segment.js';
import { Shares } from './shares.js';

export interface ParallelRead {
  readonly node: SourceNode;
  readonly file: CutFile;
  readonly readers: Readers;
  readonly cursor: Value;
  /** The newest time accepted in all that has been yielded. */
  newest(): number;
}

/** The bytes up to a line start. One that a reader was asked for has a `speculation`. */
interface PlannedSegment {
  readonly from: number;
  readonly to: number;
  readonly speculation?: Promise<SpeculativeRead | undefined>;
  arrived?: boolean;
}

/**
 * Reads a file in order, with other threads working ahead on segments of it.
 *
 * A reader has to guess that its segment starts with a record, and what the newest time before it was. Both are known by
 * the time that the segment's turn comes, and if either guess changed what became of a record, the segment is read again here. So
 * where a file is cut never shows in a row, a late count or a line number.
 */
export async function* parallelRead(read: ParallelRead): AsyncGenerator<Records | ProcessedSegment> {
  const { node, file, readers } = read;
  const scanner = node.connector.isScannable ? readers.scanner : undefined;
  const shares = new Shares(readers.segmentBytes);
  const queue: PlannedSegment[] = [];
  let { cursor } = read;
  let frontier = file.lines.placeOf(cursor)?.offset ?? file.sizeBytes;

  const cut = async (bytes: number): Promise<PlannedSegment> => {
    const from = frontier;
    frontier = await file.lineStartAfter(from + bytes);
    return { from, to: frontier };
  };
  const helpers = (): readonly ReadSegment[] => (shares.isWorthIt ? readers.ready(node) : []);
  /** A round is a segment for this thread and then one for each reader. Two are planned, so no reader waits. */
  const planRounds = async (): Promise<void> => {
    const helping = helpers();
    if (scanner && helping.length === 0) return;
    while (frontier < Infinity && queue.length <= (helping.length && helping.length + 1)) {
      const { own, segment } = shares.sizes(file.sizeBytes - frontier, helping.length);
      queue.push(await cut(own));
      for (const readSegment of helping) {
        const range = await cut(segment);
        // Only a read that goes on to the end of the file knows a last record from one that is not yet whole.
        if (range.to === Infinity) {
          if (range.from < Infinity) queue.push(range);
          return;
        }
        const speculation = readSegment({
          ...range,
          source: node.id,
          path: file.input.path,
          newest: read.newest(),
        });
        const planned: PlannedSegment = { ...range, speculation };
        // A failure is thrown where the speculation is awaited.
        speculation.then(
          () => (planned.arrived = true),
          () => undefined,
        );
        queue.push(planned);
      }
    }
  };

  /** Reads on with the scanner until readers can help, or else to the end. */
  async function* scanned(): AsyncGenerator<Records> {
    for await (const records of file.read({ ...node.source.selection, scanner }, cursor, Infinity)) {
      ({ cursor } = records);
      const offset = file.lines.placeOf(cursor)?.offset ?? frontier;
      readers.noteScanned(node, Math.max(0, offset - frontier));
      file.input.readBytes = frontier = offset;
      yield records;
      if (helpers().length > 0) return;
    }
    frontier = Infinity;
  }

  for (;;) {
    await planRounds();
    const next = queue.shift();
    if (!next && frontier === Infinity) return;
    if (!next) {
      yield* scanned();
      continue;
    }
    const { from, to, speculation, arrived } = next;
    const start = file.lines.placeOf(cursor);
    if (speculation && start?.offset === from) {
      shares.noteLead(
        arrived ? (queue.every((each) => !each.speculation || each.arrived) ? 'readers' : 'even') : 'main',
      );
      const tried = await speculation;
      if (tried && holds(tried, read.newest(), node.source.time.maxDelay)) {
        const segment = proved(tried, start, read);
        const startMs = performance.now();
        ({ cursor } = segment);
        file.input.readBytes = tried.end.offset;
        yield segment;
        shares.noteCost('merged', tried.end.offset - from, performance.now() - startMs);
        if (tried.end.offset === to) continue;
      }
    }
    const startMs = performance.now();
    for await (const records of file.read(node.source.selection, cursor, to)) {
      ({ cursor } = records);
      yield records;
    }
    if (!speculation && to < Infinity) shares.noteCost('read', to - from, performance.now() - startMs);
  }
}

/** Whether the reader accepted and refused each record as it would have with the true newest time before it. */
function holds(
  { supposedNewest, oldest, output }: SpeculativeRead,
  newest: number,
  maxDelayMs = Infinity,
): boolean {
  // A late record's reason quotes the newest time, so with any of those the guess must be exact.
  return (
    supposedNewest === newest ||
    (supposedNewest < newest && output.late === 0 && oldest >= newest - maxDelayMs)
  );
}

function proved(
  { end, newest, newestPlace, output }: SpeculativeRead,
  start: TextPlace,
  read: ParallelRead,
): ProcessedSegment {
  const moved = (place: Place | undefined): Place | undefined =>
    place && 'line' in place ? { ...place, line: place.line + start.line - 1 } : place;
  const letters = output.letters.map(
    ([key, letter, values]) => [key, { ...letter, place: moved(letter.place) }, values] as const,
  );
  return {
    cursor: read.file.lines.at({ offset: end.offset, line: end.line + start.line - 1 }),
    newest: Math.max(newest, read.newest()),
    newestPlace: newest > read.newest() ? moved(newestPlace) : undefined,
    output: { ...output, letters },
  };
}
