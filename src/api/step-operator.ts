import { concatMap, defer, finalize, map, merge, type Observable } from 'rxjs';
import { Batch } from '../model/batch.js';
import { UsageError } from '../model/errors.js';
import { silentLog, type Log } from '../model/log.js';
import type { StreamEvent } from '../model/stream.js';
import type { StepContext, StepKind, Stream, Table } from '../operators/step.js';
import { Dataflow } from '../runtime/dataflow.js';
import { TaskState } from '../state/task-state.js';
import { ColumnUsage } from '../topology/column-usage.js';
import { GraphBuilder } from '../topology/graph-builder.js';
import { StreamElement, type Content, type Step } from './stream-element.js';
import { plainRows } from '../query/plain-values.js';
import { named, readSettings } from './settings.js';

const ignore = (): void => undefined;
const log: Log = { ...silentLog, warn: (message) => process.emitWarning(message) };

/** The name under which a step finds its second stream. */
export const OTHER_STREAM = 'stream';

type Start = Extract<Content, { kind: 'start' }>;

/**
 * Runs the very step that a topology would, with state in memory. Mistakes in the settings throw at once. The
 * step is planned when a subscriber's streams have started, as only then are their columns known.
 */
export function stepOperator(
  name: string,
  kind: StepKind,
  settings: unknown,
  tables: readonly Table[] = [],
  other?: Observable<StreamElement>,
): Step {
  const planStep = readSettings(name, kind, settings);
  return (elements) =>
    defer(() => {
      const inputs = other && other !== elements ? [elements, other] : [elements];
      const starts = new Map<number, Start>();
      const early: [input: number, event: StreamEvent][] = [];
      const output: Content[] = [];
      const state = new TaskState();
      let running: { flow: Dataflow; inputIds: readonly string[] } | undefined;

      const context: Omit<StepContext, 'state'> = {
        log,
        filtered: ignore,
        reject: ({ schema, row, reason, late }) =>
          output.push({
            kind: 'deadLetter',
            letter: { kind: late ? 'late' : 'rejected', reason, row: plainRows(schema)(row) },
          }),
      };
      const start = (first: Start, second: Start | undefined): void => {
        const unknown = (what: string): never => {
          throw new UsageError(`There is no \`${what}\` to read here.`);
        };
        const input = first.stream;
        const otherStream = second ? { ...second.stream, id: OTHER_STREAM } : other && input;
        const sources = [...first.sources, ...(second?.sources ?? [])];
        const builder = new GraphBuilder(sources, new ColumnUsage(), {
          table: (each) => tables.find((table) => table.name === each) ?? unknown(each),
          stream: (each) => otherStream ?? unknown(each),
          known: { tables: tables.map((table) => table.name), streams: [] },
        });
        let stream: Stream;
        try {
          stream = builder.plan(planStep, input, `${input.id}.${name}`, '', (message) =>
            log.warn(`${name}: ${message}`),
          );
        } catch (error) {
          throw named(name, error);
        }
        running = {
          flow: new Dataflow({
            steps: builder.steps,
            contextOf: ({ id }) => ({ ...context, state: state.forStep(id) }),
          }),
          inputIds: second ? [input.id, OTHER_STREAM] : [input.id],
        };
        // A batch is valid only during this call, but its rows last.
        running.flow.listen(stream.id, (event) =>
          output.push(
            event.kind === 'batch'
              ? { ...event, schema: stream.schema, batch: Batch.ofRows(event.batch.rows()) }
              : event,
          ),
        );
        output.push({ kind: 'start', stream, sources });
        for (const [from, event] of early.splice(0)) push(from, event);
      };
      const push = (input: number, event: StreamEvent): void => {
        if (!starts.has(input)) throw new UsageError(`\`${name}\` needs \`fromRows\` before it.`);
        if (!running) early.push([input, event]);
        else if (event.kind !== 'checkpoint') running.flow.push(running.inputIds[input], event);
        else {
          for (const id of running.inputIds) running.flow.push(id, event);
          state.markSaved();
        }
      };
      const handle = ([input, { content }]: readonly [number, StreamElement]): StreamElement[] => {
        if (content.kind === 'deadLetter') output.push(content);
        else if (content.kind !== 'start') push(input, content);
        else {
          const first = starts.set(input, content).get(0);
          if (first && starts.size === inputs.length) start(first, starts.get(1));
        }
        return output.splice(0).map((each) => new StreamElement(each));
      };
      return merge(
        ...inputs.map((each, input) => each.pipe(map((element) => [input, element] as const))),
      ).pipe(
        concatMap(handle),
        finalize(() => running?.flow.close()),
      );
    });
}
