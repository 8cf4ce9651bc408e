import type { RunProgress } from '../runtime/local/run-local.js';
import { log } from './logger.js';
import { clearStatus, formatCount, isTerminal, showStatus } from './terminal.js';

const BAR_CELLS = 24;
const DRAW_EVERY_MS = 250;
const LOG_EVERY_MS = 30_000;
/** A job that is done sooner shows no bar. */
const QUIET_MS = 1000;

/** Shows how far a long read has come: as a bar on a terminal, and otherwise now and then in the log. */
export class ProgressBar {
  private timer: NodeJS.Timeout | undefined;
  private restoreStdout = (): void => undefined;

  start(gauge: () => RunProgress): void {
    this.stop();
    const startMs = performance.now();
    let from: (RunProgress & { atMs: number }) | undefined;
    const show = (): void => {
      const now = { ...gauge(), atMs: performance.now() };
      if (now.totalBytes === 0) return;
      // Rates count from the first look, because a resumed run starts part of the way in.
      const { rows, readBytes, atMs } = (from ??= now);
      const fraction = Math.min(1, now.readBytes / now.totalBytes);
      const parts = [`${Math.floor(fraction * 100)}%`, `${formatCount(now.rows)} rows`];
      if (now.readBytes > readBytes) {
        const seconds = (now.atMs - atMs) / 1000;
        const left = (seconds * (now.totalBytes - now.readBytes)) / (now.readBytes - readBytes);
        parts.push(
          `${formatCount((now.rows - rows) / seconds)} rows/s`,
          `${formatCount(Math.ceil(left))} s left`,
        );
      }
      const filled = Math.floor(fraction * BAR_CELLS);
      if (!isTerminal) log.info(`Read ${parts.join(', ')}`);
      else if (now.atMs - startMs >= QUIET_MS)
        showStatus(`${'█'.repeat(filled)}${'░'.repeat(BAR_CELLS - filled)} ${parts.join('  ')}`);
    };
    this.timer = setInterval(show, isTerminal ? DRAW_EVERY_MS : LOG_EVERY_MS);
    if (isTerminal && process.stdout.isTTY) this.yieldToStdout();
  }

  stop(): void {
    clearInterval(this.timer);
    this.restoreStdout();
    clearStatus();
  }

  /** Results and the bar share the screen, so the bar is wiped before each write of results. */
  private yieldToStdout(): void {
    const { stdout } = process;
    const write = stdout.write.bind(stdout);
    stdout.write = (...args: unknown[]): boolean => {
      clearStatus();
      return Reflect.apply(write, stdout, args) === true;
    };
    this.restoreStdout = () => (stdout.write = write);
  }
}
