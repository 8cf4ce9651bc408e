import { UsageError } from '../../model/errors.js';
import { allSinks, keyOf, type Plan } from '../../topology/plan.js';
import { misfit } from '../state-fit.js';
import type { TaskFacts } from '../task-facts.js';
import { decodeProgress, describePlan, type Progress } from './progress.js';

/** What to do about the checkpoint of an earlier run, and what to tell the user. */
export interface Decision {
  readonly action: 'resume' | 'restart' | 'nothing';
  readonly message: string;
}

/** Whether all that the sources held can be read again. */
function isReplayable({ sources }: Plan): boolean {
  return sources.every(({ connector }) =>
    connector.partitions.every(({ fingerprint }) => fingerprint !== undefined),
  );
}

/** Whether starting again loses no input and repeats no stored row. */
export function canRestart(plan: Plan): boolean {
  return isReplayable(plan) && allSinks(plan).every(({ sink }) => sink.rerun !== 'adds');
}

export async function decide(plan: Plan, facts: TaskFacts): Promise<Decision> {
  const before = decodeProgress(facts.progress);
  const now = describePlan(plan);
  const changed = (nodes: Plan['sources'] | Plan['tables']): string[] =>
    nodes.flatMap((node) => {
      const was = before.inputs.get(keyOf(node));
      return was === undefined || was === now.inputs.get(keyOf(node))
        ? []
        : [`the input of ${node.kind} \`${node.id}\` has changed`];
    });
  const stale = [...changed(plan.sources), ...changed(plan.tables), ...(await brokenOutputs(plan, facts))];
  const edits = differences(before.components, now.components);
  const restart = (reason: string): Decision => ({
    action: 'restart',
    message: `Starting from the beginning: ${reason}.`,
  });

  if (before.finished) {
    if (facts.application !== plan.name)
      return restart(`the state was that of \`${facts.application}\`, which had finished`);
    if (!isReplayable(plan)) return restart('the last run reached the end of its input');
    if (stale.length > 0) return restart(`${stale[0]} since the last run`);
    if (edits.length > 0) return restart('the topology has changed since the last run');
    if (canRestart(plan) && allSinks(plan).some(({ sink }) => sink.rerun === 'prints')) {
      return restart('the job has already finished, and is run again to print its results');
    }
    const message =
      'The job has already finished, and nothing has changed. To run it again, use `geoweir reset` first.';
    return { action: 'nothing', message };
  }

  if (facts.application !== plan.name) {
    throw new UsageError(
      `The state directory holds the unfinished job \`${facts.application}\`. Choose another --state-dir.`,
    );
  }
  // A stream goes on with new tables and filters. A job with an end must give the answer of one topology and input.
  const isJob = isReplayable(plan) && plan.sources.every(({ bounded }) => bounded);
  if (stale.length > 0 && canRestart(plan)) return restart(`the last run did not finish, and ${stale[0]}`);
  const obstacles = isJob ? [...stale, ...edits] : changed(plan.sources);
  if (obstacles.length > 0) throw misfit(obstacles);
  const notes = [
    ...(isReplayable(plan) ? [] : [' What the pipe gives now is added to what it gave before.']),
    ...(allSinks(plan).some(({ sink }) => sink.rerun === 'prints')
      ? [' Rows printed before it are not printed again.']
      : []),
  ];
  return {
    action: 'resume',
    message: `Resuming from the last checkpoint.${notes.join('')} To start again, use \`geoweir reset\`.`,
  };
}

async function brokenOutputs(plan: Plan, facts: TaskFacts): Promise<string[]> {
  const broken: string[] = [];
  for (const { id, sink } of allSinks(plan)) {
    const saved = facts.sinks.get(id);
    if (saved !== undefined && (await sink.isIntact?.(saved)) === false)
      broken.push(`the output of sink \`${id}\` has changed or gone`);
  }
  return broken;
}

function differences(before: Progress['components'], now: Progress['components']): string[] {
  return [...new Set([...before.keys(), ...now.keys()])].flatMap((key) => {
    const [was, is] = [before.get(key), now.get(key)];
    if (!was || !is) return [`${key} ${was ? 'has gone' : 'is new'}`];
    if (was[0] === is[0]) return [];
    return [
      was[1] === is[1] ? `${key} has other settings` : `${key} was: ${was[1]}\n    and is now: ${is[1]}`,
    ];
  });
}
