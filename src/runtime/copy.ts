import type { Plan } from '../topology/plan.js';
import { runLocal, type LocalOptions, type Outcome } from './local/run-local.js';

/** Runs a plan once and keeps no state. A topic gets each record once, in no transaction. */
export async function runCopy(
  plan: Plan,
  options: Pick<LocalOptions, 'services' | 'signal' | 'onStart'>,
): Promise<Outcome> {
  const nothing = (): Promise<void> => Promise.resolve();
  const checkpoints = { read: () => Promise.resolve([]), append: nothing, clear: nothing };
  if (!plan.kafka) return runLocal(plan, { ...options, checkpoints });

  const { COMMAND_PATIENCE_MS, openSession } = await import('../kafka/session.js');
  const { Outbox } = await import('../kafka/outbox.js');
  const { BatchSender } = await import('../kafka/sender.js');
  const session = openSession(plan.kafka, plan.name, options.services.log, COMMAND_PATIENCE_MS);
  try {
    const outbox = new Outbox();
    const sender = await BatchSender.idempotent(session.cluster);
    const append = (): Promise<void> => sender.send(outbox.take()).then(nothing);
    return await runLocal(plan, {
      ...options,
      checkpoints: { ...checkpoints, append },
      kafka: { session, outbox },
    });
  } finally {
    session.cluster.close();
  }
}
