import { setTimeout as sleep } from 'node:timers/promises';
import { suggest } from '../../model/suggest.js';
import { fitting, jsonWith } from '../../sinks/map/features.js';
import type { Tiles } from '../../sinks/map/view.js';
import { keyOf, type Component, type Plan } from '../../topology/plan.js';
import type { Services } from '../services.js';
import { Refusal } from './access.js';
import { jobOf } from './job.js';
import { statusOf, sumOfTotals } from './status.js';
import { spread } from './taps.js';
import { tappablesOf } from './task-sampler.js';
import { askAll, MAX_CHARACTERS, MAX_ROWS, type Rows } from './watch.js';
import { MAX_TAPPED_ROWS, type Job, type TapSample } from './wire.js';

/** After each answer the server rests this many times as long as the answer took, up to a limit. */
const REST_RATIO = 9;
const MAX_REST_MS = 2000;

/** The JSON routes of the live page and `geoweir tap`. Clients poll, so a slow one holds nothing up. */
export class Api {
  private readonly job: Job;
  private turn: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly plan: Plan,
    private readonly services: Services,
    tiles: Tiles | undefined,
  ) {
    this.job = jobOf(plan, tiles);
  }

  /** Answers one at a time, with rests between, so that clients get a tenth of the thread however many they are. */
  answer(route: string, query: URLSearchParams): Promise<string> {
    let startMs = 0;
    const answer = this.turn.then(() => {
      startMs = performance.now();
      return this.work(route, query);
    });
    const rest = (): Promise<void> =>
      sleep(Math.min(MAX_REST_MS, (performance.now() - startMs) * REST_RATIO));
    this.turn = answer.then(rest, rest);
    return answer;
  }

  private async work(route: string, query: URLSearchParams): Promise<string> {
    const { job, services } = this;
    const name = query.get('name') ?? '';
    switch (route) {
      case 'job':
        return JSON.stringify(job);
      case 'status':
        return JSON.stringify(await statusOf(job, services));
      case 'results': {
        const start = query.has('start') ? Number(query.get('start')) : null;
        return sheetJson(await askAll(services.watch, 'results', { sink: name, start }));
      }
      case 'table': {
        // Every task has the whole table.
        const first = [...services.watch.samplers].at(0);
        return sheetJson((await first?.ask('table', { table: name }))?.slice(0, 1) ?? []);
      }
      case 'tap':
        return JSON.stringify(await this.tap(name, query.get('id') ?? '', Number(query.get('limit'))));
      default:
        throw new Refusal(404, 'There is no such route.');
    }
  }

  private async tap(name: string, id: string, limit: number): Promise<TapSample> {
    const key = keyOf(componentNamed(this.plan, name));
    if (!/^[\w-]{1,64}$/.test(id) || !Number.isInteger(limit) || limit < 1 || limit > MAX_TAPPED_ROWS)
      throw new Refusal(400, `A tap needs an id, and a limit from 1 to ${MAX_TAPPED_ROWS}.`);
    const samples = await askAll(this.services.watch, 'tap', { id, key, limit });
    const rows = samples.flatMap((sample) => sample.rows);
    return { seen: samples.reduce((sum, { seen }) => sum + seen, 0), rows: spread(rows, limit) };
  }
}

/** A source or a step; else a pipeline, which stands for its last step; else a sink. */
function componentNamed(plan: Plan, name: string): Component {
  const all = tappablesOf(plan);
  const found =
    all.find(({ kind, id }) => id === name && kind !== 'sink') ??
    plan.steps.findLast(({ id }) => id.startsWith(`${name}.`)) ??
    all.find(({ id }) => id === name);
  if (found) return found;
  const names = [...new Set(all.map(({ id }) => id))];
  throw new Refusal(400, `The job has no source, step or sink \`${name}\`. ${suggest(name, names)}`);
}

/** The JSON of a `FilledSheet`, from the shares of several tasks. */
function sheetJson(shares: readonly Rows[]): string {
  const ranked = shares.flatMap(({ features }) => features).sort((a, b) => b.rank - a.rank);
  const features = fitting(ranked.slice(0, MAX_ROWS), MAX_CHARACTERS, (feature) => feature);
  const { start = null, end = null } = shares.at(0) ?? {};
  return jsonWith(
    { start, end, total: sumOfTotals(shares) },
    'features',
    features.map(({ json }) => json),
  );
}
