import { describePlace, type DeadLetter } from '../model/dead-letter.js';
import type { Log } from '../model/log.js';
import { shownPath } from '../model/paths.js';
import type { SinkNode } from '../topology/plan.js';

const FIRST_SHOWN = { rejected: 10, late: 3 };
const SAMPLE_EVERY_MS = 10_000;

/** Logs the first dead letters of each kind, and after those one now and then. */
export class DeadLetterLog {
  private readonly seen = { rejected: 0, late: 0 };
  private readonly shownAtMs = { rejected: 0, late: 0 };
  private readonly fate: string;

  constructor(
    private readonly log: Log,
    sink: SinkNode | undefined,
  ) {
    this.fate = sink
      ? `sent to ${sink.sink.path === undefined ? sink.description : shownPath(sink.sink.path)}`
      : 'left out';
  }

  note({ kind, reason, place }: DeadLetter, from: string): void {
    const count = ++this.seen[kind];
    const nowMs = performance.now();
    if (count > FIRST_SHOWN[kind] && nowMs - this.shownAtMs[kind] < SAMPLE_EVERY_MS) return;
    this.shownAtMs[kind] = nowMs;
    const sampled =
      count < FIRST_SHOWN[kind] ? '' : `; ${count} so far, and from here the log shows only a sample`;
    this.log.warn(`${place ? describePlace(place) : from}: ${reason} (${kind} row ${this.fate}${sampled})`);
  }
}
