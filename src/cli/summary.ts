import { textTable } from '../formats/table/encoder.js';
import type { BusyMs } from '../runtime/busy-time.js';
import { countNames, type CountName } from '../runtime/counts.js';
import type { Outcome } from '../runtime/local/run-local.js';
import { log, pinoLogger } from './logger.js';
import { formatCount, isTerminal, writeLine } from './terminal.js';

const kindOrder = ['source', 'table', 'step', 'sink'];

const headlines = {
  finished: 'Finished in',
  stopped: 'Stopped at a checkpoint after',
  'up to date': 'Found up to date in',
};

/** Says what became of the rows: in all, and for each source, table, step and sink. `busyMs` is of this run alone. */
export function printSummary({ status, totals }: Outcome, seconds: number, busyMs: BusyMs = new Map()): void {
  const components = [...totals]
    .map(([{ kind, id }, counts]) => ({ kind, name: id, ...counts }))
    .sort((a, b) => kindOrder.indexOf(a.kind) - kindOrder.indexOf(b.kind));
  const sum = (count: CountName, ...kinds: string[]): number =>
    components.reduce(
      (total, each) => total + (kinds.includes(each.kind) && each.name !== 'deadLetters' ? each[count] : 0),
      0,
    );
  const hidden = sum('hidden', 'source', 'table');
  const headline = {
    read: sum('in', 'source'),
    filtered: sum('filtered', 'source', 'step'),
    ...(hidden > 0 && { hidden }),
    late: sum('late', ...kindOrder),
    rejected: sum('rejected', ...kindOrder),
    written: sum('out', 'sink'),
  };
  const counted = Object.entries(headline).map(([word, count]) => `${formatCount(count)} ${word}`);
  const message = `${headlines[status]} ${seconds.toFixed(1)} s: ${counted.join(', ')}.`;
  if (!isTerminal) {
    const busySeconds = Object.fromEntries([...busyMs].map(([step, ms]) => [step, Math.round(ms) / 1000]));
    pinoLogger().info({ status, ...headline, components, busySeconds }, message);
    return;
  }
  if (!pinoLogger().isLevelEnabled('info')) return;

  const shownCounts = countNames.filter((name) => name !== 'hidden' || hidden > 0);
  const columns = [
    { name: '', type: 'string' } as const,
    ...shownCounts.map((name) => ({ name, type: 'long' }) as const),
    ...(busyMs.size > 0 ? [{ name: 'busy s', type: 'double' } as const] : []),
  ];
  const rows = components.map((each) => [
    `${each.kind} ${each.name}`,
    ...shownCounts.map((name) => each[name]),
    each.kind === 'step' ? ((busyMs.get(each.name) ?? 0) / 1000).toFixed(2) : null,
  ]);
  writeLine(`\n${textTable({ columns }).rows(rows, 0)}\n`);
  log.info(message);
}
