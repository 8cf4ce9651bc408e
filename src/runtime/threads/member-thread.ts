import type { MessagePort } from 'node:worker_threads';
import { Batch } from '../../model/batch.js';
import { GeoweirError } from '../../model/errors.js';
import { fieldsOf, logTo } from '../../model/log.js';
import type { Taken } from '../../sources/intake.js';
import type { TableNode } from '../../topology/plan.js';
import { runKafka } from '../kafka/run-kafka.js';
import { askAll } from '../live/watch.js';
import { createServices, whyNotReady } from '../services.js';
import type { FromMember, MemberData, ToMember } from './member.js';
import { replan } from './replan.js';
import { adoptTables } from './shared-tables.js';

const HEALTH_EVERY_MS = 250;

/** The main function of a thread that runs Kafka tasks. To the consumer group it is one more member. */
export async function runMember(data: MemberData, parentPort: MessagePort): Promise<void> {
  const { blueprint, untilEnd, threads, isWatched, tables, taken } = data;
  const post = (message: FromMember): void => parentPort.postMessage(message);

  // The main thread has already said what there is to say about the topology.
  let isPlanned = false;
  const log = logTo((level, message, fields) => {
    if (isPlanned) post({ kind: 'log', level, message, fields });
  });

  try {
    const plan = await replan(blueprint, log);
    if (!plan.kafka) throw new Error('The plan of a member has no Kafka settings.');
    adoptTables(plan, tables);
    const services = createServices(plan, log);
    services.memory.divideAmong(threads);
    services.disk.divideAmong(threads);
    services.disk.directory = data.stateDirectory;
    services.watch.isOn = isWatched;
    const stop = new AbortController();
    parentPort.on('message', (message: ToMember) => {
      if (message.kind === 'stop') stop.abort();
      else {
        const asked =
          message.about === 'metrics'
            ? services.metrics.registry.getMetricsAsJSON()
            : askAll(services.watch, message.about, message.question);
        void asked.then((answer) => post({ kind: 'answer', id: message.id, answer }));
      }
    });
    let notReady: string | undefined = 'starting';
    setInterval(() => {
      if (notReady !== whyNotReady(services))
        post({ kind: 'health', notReady: (notReady = whyNotReady(services)) });
    }, HEALTH_EVERY_MS);

    isPlanned = true;
    post({ kind: 'planned' });
    const known = new Map(
      plan.tables.flatMap((table): [TableNode, Taken][] => {
        const rest = taken.get(table.id);
        return rest ? [[table, { ...rest, batch: Batch.ofRows([...table.rows]) }]] : [];
      }),
    );
    const { tasks } = await runKafka(plan, plan.kafka, {
      services,
      signal: stop.signal,
      untilEnd,
      known,
      beforeJoining: () => Promise.resolve(threads),
    });
    post({ kind: 'ended', tasks, busyMs: services.metrics.busy.byStep });
  } catch (error) {
    if (!(error instanceof GeoweirError)) throw error;
    post({ kind: 'failed', code: error.code, message: error.message, fields: fieldsOf(error) });
  }
}
