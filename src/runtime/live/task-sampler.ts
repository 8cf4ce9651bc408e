import { randomBytes } from 'node:crypto';
import type { Batch } from '../../model/batch.js';
import type { Row } from '../../model/value.js';
import { encode, fitting, type Entry } from '../../sinks/map/features.js';
import { defaultRoles, layoutOf, type Layout } from '../../sinks/map/layer.js';
import { Results, type Limits } from '../../sinks/map/results.js';
import {
  allSinks,
  keyOf,
  type Component,
  type Plan,
  type SinkNode,
  type TableNode,
} from '../../topology/plan.js';
import { LatestRows } from './latest-rows.js';
import { RecentLetters } from './recent-letters.js';
import { spread, Taps, type Tappable } from './taps.js';
import { MAX_CHARACTERS, MAX_ROWS } from './watch.js';
import type { Answers, Sampler, Questions, Rows, QuestionKind, Watch } from './watch.js';

/** The more tasks a thread has, the fewer rows of old windows each may keep. */
function limitsAmong({ samplers }: Watch): Limits {
  return {
    rowsPerWindow: MAX_ROWS,
    windows: 100,
    get rows() {
      return MAX_ROWS * Math.max(2, 10 / Math.max(1, samplers.size));
    },
  };
}

export function resultLayout({ id, schema, sink }: SinkNode): Layout {
  return layoutOf(id, schema, 'latest', sink.roles ?? defaultRoles(schema));
}

export function tableLayout({ id, source }: TableNode): Layout {
  return layoutOf(id, source.schema, 'sample');
}

export function tappablesOf(plan: Plan): Tappable[] {
  return [...plan.sources, ...plan.steps, ...allSinks(plan)];
}

/** Keeps a bounded sample of one task's results and dead letters for the live page, and encodes it on request. */
export class TaskSampler implements Sampler {
  readonly letters = new RecentLetters();
  private readonly name = `${randomBytes(4).toString('hex')}.`;
  private readonly taps = new Taps();
  private readonly results = new Map<Component, { layout: Layout; kept: Results | LatestRows }>();
  /** A random id for each version of a table's rows, by which the page knows to fetch it again. */
  private readonly tableVersions = new WeakMap<readonly Row[], string>();

  constructor(
    private readonly plan: Plan,
    watch: Watch,
  ) {
    for (const sink of plan.sinks) {
      const layout = resultLayout(sink);
      const isPlain =
        layout.layer.keeps === 'latest' && !layout.layer.moving && sink.schema.deleted === undefined;
      const kept = isPlain
        ? new LatestRows(MAX_ROWS, this.name)
        : new Results(layout, limitsAmong(watch), this.name);
      this.results.set(sink, { layout, kept });
    }
  }

  /** Takes the rows that leave a source or a step, or enter a sink. */
  see(node: Component, batch: Batch): void {
    if (batch.length === 0) return;
    this.taps.see(node, batch);
    if (node.kind === 'sink') this.results.get(node)?.kept.add(batch.rows());
  }

  ask<T extends QuestionKind>(kind: T, question: Questions[T]): Promise<Answers[T][]> {
    const answer = this.answers[kind](question);
    return Promise.resolve(answer ? [answer] : []);
  }

  private readonly answers: { [T in QuestionKind]: (question: Questions[T]) => Answers[T] | undefined } = {
    overview: () => ({
      listings: [...this.results.values()].map(({ kept }) => ({
        sheets: kept.sheets().map(({ start, end, total, version }) => ({
          start,
          end,
          total,
          version: this.name + String(version),
        })),
        droppedUpTo: kept.droppedUpTo,
      })),
      tableVersions: this.plan.tables.map(({ rows }) => this.versionOf(rows)),
      letters: this.letters.shown(),
    }),

    results: ({ sink, start }) => {
      const result = [...this.results.values()].find(({ layout }) => layout.layer.name === sink);
      const sheet = result?.kept.sheets().find((each) => each.start === start);
      return result && sheet && rowsOf(sheet, sheet.entries(), result.layout);
    },

    table: ({ table }) => {
      const node = this.plan.tables.find(({ id }) => id === table);
      if (!node) return undefined;
      const entries = spread(node.rows, MAX_ROWS).map((content, id) => ({
        id: String(id),
        rank: 0,
        content,
      }));
      return rowsOf({ start: null, end: null, total: node.rows.length }, entries, tableLayout(node));
    },

    tap: ({ id, key, limit }) => {
      const node = tappablesOf(this.plan).find((each) => keyOf(each) === key);
      return node && this.taps.empty(id, node, limit);
    },
  };

  private versionOf(rows: readonly Row[]): string {
    const version = this.tableVersions.get(rows) ?? randomBytes(4).toString('hex');
    this.tableVersions.set(rows, version);
    return version;
  }
}

function rowsOf(
  { start, end, total }: Omit<Rows, 'features'>,
  entries: readonly Entry[],
  layout: Layout,
): Rows {
  return { start, end, total, features: fitting(entries, MAX_CHARACTERS, (entry) => encode(entry, layout)) };
}
