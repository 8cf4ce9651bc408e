// Release 7b27bd5 describes its steps only in each task's checkpoints, and not in the manifest.
import type { Session } from '../../kafka/session.js';
import { offsetAt } from '../../kafka/topics.js';
import { readTopicLog } from '../../state/topic-log.js';
import type { Plan } from '../../topology/plan.js';
import { decodeMetadata } from '../checkpoint-metadata.js';
import { checkStateFits } from '../state-fit.js';
import type { Manifest } from './manifest.js';
import { Names } from './names.js';

/**
 * Throws unless the plan fits a checkpoint of each stage with state. Returns whether each had one. This comes before any
 * task starts, since an earlier stage could otherwise commit rows that a later one would read as something else.
 */
export async function checkUnnotedSteps(plan: Plan, session: Session, manifest: Manifest): Promise<boolean> {
  const names = new Names(plan.name, manifest.generation);
  let isSure = true;
  for (const { head, steps } of plan.stages.filter((stage) => stage.steps.some(({ step }) => step.state))) {
    let hasCheckpoint = false;
    for (let partition = 0; !hasCheckpoint && partition < (manifest.created.get(head.id) ?? 0); partition++) {
      const place = { topic: names.checkpoints(head.id), partition };
      // Nothing is fenced yet, so a transaction that is open would hold the read up.
      const end = await offsetAt(session.cluster, place, 'stable');
      const last = (await readTopicLog(session, place, { end })).entries.at(-1);
      if (last) checkStateFits(decodeMetadata(last), steps);
      hasCheckpoint = last !== undefined;
    }
    isSure &&= hasCheckpoint;
  }
  return isSure;
}
