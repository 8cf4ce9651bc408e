import { once } from 'node:events';
import { GroupMember } from '../../kafka/group-member.js';
import { fieldsOf, tagged } from '../../model/log.js';
import { canReopen } from '../local/resume.js';
import { runLocal, type LocalOptions, type Outcome } from '../local/run-local.js';
import type { Application } from './application.js';
import { claimTask, type Claim } from './claim.js';
import { FILES_STAGE } from './names.js';
import { needsRestart, STOP_LIMIT_MS } from './task-supervisor.js';
import { advised } from './topic-ids.js';

/**
 * Runs a plan that reads files and writes to a topic. It is one task, whose checkpoints are in Kafka, so that
 * they commit with its output. The group makes a second process stand by, where it would else fence the first.
 */
export async function runFiles(
  application: Application,
  options: Pick<LocalOptions, 'services' | 'signal' | 'onStart'>,
): Promise<Outcome> {
  const { plan, session, names, services } = application;
  const { signal } = options;
  let isAssigned = false;
  const member = new GroupMember(session.cluster, {
    groupId: names.group,
    layout: 'files',
    topics: new Map([[names.checkpoints(FILES_STAGE), 1]]),
    onAssigned(numbers) {
      isAssigned = numbers.length > 0;
      if (!isAssigned)
        services.log.info(`Another process is running \`${plan.name}\`. Waiting for it to stop.`);
      return Promise.resolve();
    },
    onExpelled: () => (isAssigned = false),
  });
  const ended = Promise.race([member.run(), signal.aborted || once(signal, 'abort')]).then(() => false);
  const awaitTurn = async (): Promise<boolean> => {
    while (await Promise.race([ended, member.confirm().then(() => true)])) if (isAssigned) return true;
    return false;
  };
  // What was read from a pipe cannot be read again, so only a new process can go on after a failed commit.
  const canReplay = canReopen(plan);
  let dropping = new AbortController();
  let claim: Claim | undefined;
  const drop = async (): Promise<void> => {
    dropping.abort();
    await claim?.release();
  };
  const late = new AbortController();
  const giveUp = (): void => {
    late.abort();
    void drop().then(() => session.cluster.close());
  };
  signal.addEventListener('abort', () => setTimeout(giveUp, STOP_LIMIT_MS).unref());
  const fields = { stage: FILES_STAGE, partition: 0 };

  try {
    while (await awaitTurn()) {
      dropping = new AbortController();
      try {
        // Throws if the topic has been made again since the last try, which would look like a first run.
        await session.cluster.retrying(() => session.cluster.describe(names.checkpoints(FILES_STAGE)));
        claim = await claimTask(application, { ...fields, signal: dropping.signal });
        return await runLocal(plan, { ...options, checkpoints: claim.checkpoints, kafka: claim.output });
      } catch (error) {
        if (late.signal.aborted) break;
        if (!needsRestart(error) || !canReplay) throw tagged(advised(error), fields);
        services.log.warn(`Starting again from the last checkpoint. ${error.message}`, {
          ...fieldsOf(error),
          ...fields,
        });
      } finally {
        await drop();
      }
    }
    return { status: 'stopped', totals: new Map() };
  } finally {
    await member.leave();
  }
}
