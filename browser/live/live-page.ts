import type { Job, Status } from '../../src/runtime/live/wire.js';
import { element, masthead, render } from '../elements.js';
import { Explorer, type Holding } from '../explorer.js';
import { clockText, numberText } from '../format.js';
import { ask, Refused } from './client.js';
import { admit } from './gate.js';
import { Graph, rateText } from './graph.js';
import { letterList } from './letters.js';

const ASK_EVERY_MS = 700;
const RETRY_MS = 2000;
/** A job whose event time is further behind the clock than this is replaying the past. */
const REPLAY_MS = 300_000;

/** Shows a running job, for as long as the page is open. */
export async function showLive(): Promise<void> {
  const page = new LivePage(await admit());
  for (;;) await page.refresh();
}

class LivePage {
  private readonly state = element('div', 'state');
  private readonly letters = element('ul', 'letters');
  private readonly deadCount = element('span', 'muted');
  private readonly results: readonly Holding[];
  private readonly tables: readonly Holding[];
  /** Of the rows that each holding shows. */
  private readonly versions = new Map<Holding, string>();
  private readonly explorer: Explorer;
  private readonly graph: Graph;
  private heardAtMs = Date.now();
  private wake = (): void => undefined;

  constructor(private readonly job: Job) {
    const main = element('main', 'live');
    document.body.append(masthead(job.name, this.state), main);
    [this.results, this.tables] = [job.results, job.tables].map((layers) =>
      layers.map((layer) => ({ layer, isTable: layers === job.tables, sheets: [], hasDropped: false })),
    );
    this.explorer = new Explorer(main, [...this.results, ...this.tables], {
      tiles: job.tiles,
      points: 'circles',
      note: job.isShared ? "These are this process's share of the results." : undefined,
      emptyText:
        'No results yet. An aggregate waits for its window or its input to end, unless it emits updates.',
      onChoice: () => this.wake(),
    });
    this.graph = new Graph(job.nodes);
    const caption = `Rows out, and how far the watermark is behind the clock${job.isShared ? ', in this process' : ''}`;
    main.append(
      element(
        'section',
        'panel topology',
        element(
          'header',
          {},
          element('h2', {}, 'Topology', element('span', 'muted', caption)),
          this.graph.tables,
        ),
        element('div', { class: 'scroll', tabindex: '0' }, this.graph.element),
      ),
      element(
        'section',
        'panel dead-letters',
        element('h2', {}, 'Dead letters', this.deadCount),
        element('div', { class: 'scroll', tabindex: '0' }, this.letters),
      ),
    );
    this.explorer.update();
    document.addEventListener('visibilitychange', () => this.wake());
  }

  /** Asks once, then waits until it is time to ask again. A tab that is hidden asks nothing. */
  async refresh(): Promise<void> {
    let waitMs = ASK_EVERY_MS;
    try {
      if (!document.hidden) await this.show(await ask('status'));
    } catch (error) {
      if (error instanceof Refused) location.reload();
      waitMs = RETRY_MS;
      const since = `As it was at ${clockText(this.heardAtMs)} UTC`;
      render(this.state, element('span', 'muted', since), pill('gone', 'Not connected'));
    }
    await new Promise<void>((resolve) => setTimeout((this.wake = resolve), waitMs));
  }

  private async show(status: Status): Promise<void> {
    // Another process may run another topology.
    if (status.instance !== this.job.instance) {
      location.reload();
      return;
    }
    const { notReady, figures, letters } = status;
    this.heardAtMs = status.nowMs;
    this.graph.update(status);
    const watermarks = figures.flatMap(({ watermarkMs = NaN }, index) =>
      this.job.nodes[index].kind === 'source' && Number.isFinite(watermarkMs) ? watermarkMs : [],
    );
    const reachedMs = Math.min(...watermarks);
    this.explorer.showReplay(reachedMs < status.nowMs - REPLAY_MS ? reachedMs : undefined);
    render(
      this.state,
      element('span', 'muted', notReady ?? `${rateText(this.graph.inputRate)} rows/s`),
      notReady === undefined ? pill('running', 'Running') : pill('waiting', 'Not ready'),
    );
    const deadCount = figures.reduce((sum, { dead }) => sum + dead, 0);
    const some = deadCount > letters.length ? `${letters.length} recent ones of ` : '';
    render(this.deadCount, deadCount > 0 && `${some}${numberText(deadCount)}`);
    render(this.letters, ...letterList(letters));
    if (await this.fetchRows(status)) this.explorer.update();
  }

  /** Fetches only the rows that are shown and have changed. Returns whether anything has. */
  private async fetchRows({ listings, tableVersions }: Status): Promise<boolean> {
    let hasNews = false;
    for (const [index, holding] of this.results.entries()) {
      const { sheets, droppedUpTo } = listings[index];
      hasNews ||= sheets.map(({ start }) => start).join() !== holding.sheets.map(({ start }) => start).join();
      Object.assign(holding, { sheets, hasDropped: droppedUpTo !== null });
      const { start = null, version = '' } = this.explorer.wanted(sheets) ?? {};
      const mark = `${String(start)} ${version}`;
      if (this.versions.get(holding) === mark) continue;
      const query = { name: holding.layer.name, ...(start !== null && { start: String(start) }) };
      holding.shown = version === '' ? undefined : await ask('results', query);
      this.versions.set(holding, mark);
      hasNews = true;
    }
    for (const [index, holding] of this.tables.entries()) {
      const version = tableVersions[index];
      if (!holding.layer.hasGeometry || version === '' || this.versions.get(holding) === version) continue;
      holding.shown = await ask('table', { name: holding.layer.name });
      this.versions.set(holding, version);
      hasNews = true;
    }
    return hasNews;
  }
}

function pill(kind: string, text: string): HTMLElement {
  return element('span', { class: `pill ${kind}`, role: 'status' }, text);
}
