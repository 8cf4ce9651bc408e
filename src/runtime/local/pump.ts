import type { Log } from '../../model/log.js';
import { nothingTaken } from '../../sources/intake.js';
import { LateWatch } from '../late-watch.js';
import type { Task } from '../task.js';
import type { Feed } from './feed.js';

export interface PumpOptions {
  readonly task: Task;
  readonly feeds: readonly Feed[];
  readonly log: Log;
  readonly checkpointEveryMs: number;
  readonly checkpoint: () => Promise<void>;
  readonly signal: AbortSignal;
}

/** A feed, and how its read is going. */
interface Lane {
  readonly feed: Feed;
  readonly lateWatch: LateWatch;
  read: 'none' | 'pending' | 'done' | { readonly error: unknown };
  heardAtMs: number;
  idle: boolean;
}

/** How often a pump that has nothing to read looks at the clock. */
const TICK_MS = 200;

/**
 * Moves records from the feeds into the task until all have ended or the signal aborts, with checkpoints on the way.
 * Of the feeds that never wait it reads the one furthest behind in event time, so that they keep in step.
 */
export async function pump({
  task,
  feeds,
  log,
  checkpointEveryMs,
  checkpoint,
  signal,
}: PumpOptions): Promise<void> {
  const lanes = feeds.map((feed): Lane => ({
    feed,
    lateWatch: new LateWatch(feed.node.id, log),
    read: 'none',
    heardAtMs: performance.now(),
    idle: false,
  }));
  let wake = (): void => undefined;
  const onWake = (): void => wake();
  const timer = setInterval(onWake, Math.min(TICK_MS, checkpointEveryMs));
  signal.addEventListener('abort', onWake);
  let checkpointAtMs = performance.now() + checkpointEveryMs;

  const startRead = (lane: Lane): void => {
    if (lane.read !== 'none') return;
    lane.read = 'pending';
    lane.heardAtMs = performance.now();
    void lane.feed
      .fetch()
      .then(
        () => (lane.read = 'done'),
        (error: unknown) => (lane.read = { error }),
      )
      .then(onWake);
  };

  const serve = (lane: Lane): void => {
    const { feed, read } = lane;
    if (typeof read === 'object') throw read.error;
    const idle =
      read === 'pending' &&
      feed.live &&
      performance.now() - lane.heardAtMs >= feed.node.source.time.idleAfter;
    if (idle !== lane.idle) task.setIdle(feed.node, (lane.idle = idle));
    if (read !== 'done') return;
    lane.read = 'none';
    const taken = feed.take(Date.now());
    if ('output' in taken) {
      lane.lateWatch.count(taken.output.judged, taken.output.late, taken);
      task.merge(feed.node, taken.output, feed.watermark);
    } else {
      if (feed.intake) lane.lateWatch.see(taken, feed.intake);
      task.take(feed.node, taken, feed.watermark);
    }
  };

  try {
    for (const feed of feeds) task.take(feed.node, nothingTaken, feed.watermark);
    while (!signal.aborted) {
      const open = lanes.filter(({ feed }) => !feed.ended);
      if (open.length === 0) return;
      const steady = open.filter(({ feed }) => !feed.live);
      const behind = Math.min(...steady.map(({ feed }) => feed.watermark));
      const next = steady.find(({ feed }) => feed.watermark === behind);
      for (const lane of open) if (lane.feed.live || lane === next) startRead(lane);
      if (open.every(({ read }) => read === 'none' || read === 'pending'))
        await new Promise<void>((resolve) => (wake = resolve));
      open.forEach(serve);
      task.tick(performance.now());
      await task.ready();
      const { isDue } = task;
      if (performance.now() < checkpointAtMs && !isDue) continue;
      if (task.hasNews || isDue) await checkpoint();
      checkpointAtMs = performance.now() + checkpointEveryMs;
    }
  } finally {
    clearInterval(timer);
    signal.removeEventListener('abort', onWake);
  }
}
