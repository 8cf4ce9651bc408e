import { concatMap, defer, finalize } from 'rxjs';
import { UsageError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { StepContext, StepKind, Stream, Table } from '../operators/step.js';
import { Dataflow } from '../runtime/dataflow.js';
import type { Store } from '../state/store.js';
import { ColumnUsage } from '../topology/column-usage.js';
import { GraphBuilder } from '../topology/graph-builder.js';
import type { SourceNode } from '../topology/plan.js';
import { Element, type Content, type Step } from './element.js';
import { plainRows } from './plain-values.js';
import { named, readSettings } from './settings.js';

const ignore = (): void => undefined;
const log: Log = {
  debug: ignore,
  info: ignore,
  warn: (message) => process.emitWarning(message),
  error: ignore,
};

/**
 * Runs the very step that a topology would, with state in memory. Mistakes in the settings throw at once. The
 * step is planned when a subscriber's stream starts, as only then are its columns known.
 */
export function stepOperator(
  name: string,
  kind: StepKind,
  settings: unknown,
  tables: readonly Table[] = [],
): Step {
  const planStep = readSettings(name, kind, settings);
  return (elements) =>
    defer(() => {
      const output: Content[] = [];
      const stores: Store[] = [];
      let running: { flow: Dataflow; inputId: string } | undefined;

      const context: StepContext = {
        log,
        declare: (_, store) => (stores.push(store), store),
        filtered: ignore,
        reject: ({ schema, row, reason, late }) =>
          output.push({
            kind: 'deadLetter',
            letter: { kind: late ? 'late' : 'rejected', reason, row: plainRows(schema)(row) },
          }),
      };
      const start = (input: Stream, sources: readonly SourceNode[]): void => {
        const unknown = (what: string): never => {
          throw new UsageError(`There is no \`${what}\` to read here.`);
        };
        const builder = new GraphBuilder(sources, new ColumnUsage(), {
          table: (each) => tables.find((table) => table.name === each) ?? unknown(each),
          stream: unknown,
          known: { tables: tables.map((table) => table.name), streams: [] },
        });
        let stream: Stream;
        try {
          stream = builder.plan(planStep, input, `${input.id}.${name}`, '');
        } catch (error) {
          throw named(name, error);
        }
        running = {
          flow: new Dataflow({ steps: builder.steps, contextOf: () => context }),
          inputId: input.id,
        };
        running.flow.listen(stream.id, (event) => output.push(event));
        output.push({ kind: 'start', stream, sources });
      };
      const handle = ({ content }: Element): Element[] => {
        if (content.kind === 'start') start(content.stream, content.sources);
        else if (content.kind === 'deadLetter') output.push(content);
        else if (running) running.flow.push(running.inputId, content);
        else throw new UsageError(`\`${name}\` needs \`fromRows\` before it.`);
        // Nothing is saved, but a store keeps a note of its changes until it is asked for them.
        if (content.kind === 'checkpoint') for (const store of stores) store.changes(ignore);
        return output.splice(0).map((each) => new Element(each));
      };
      return elements.pipe(
        concatMap(handle),
        finalize(() => running?.flow.close()),
      );
    });
}
