import { UsageError } from '../../model/errors.js';
import { allSinks, keyOf, type Plan, type SinkNode } from '../../topology/plan.js';
import { incompatibleState } from '../state-fit.js';
import type { CheckpointMetadata } from '../checkpoint-metadata.js';
import { decodePosition, decodeProgress, describePlan, type Progress } from './progress.js';

/** What to do about the checkpoint of an earlier run, and what to tell the user. */
export interface Decision {
  readonly action: 'resume' | 'restart' | 'nothing';
  readonly message: string;
}

/** Whether all that the sources held can be read again. */
export function isReplayable({ sources }: Plan): boolean {
  return sources.every(({ connector }) =>
    connector.partitions.every(({ fingerprint }) => fingerprint !== undefined),
  );
}

/** Whether a new attempt in this process can read on from a checkpoint. Only a pipe cannot. */
export function canReopen({ sources }: Plan): boolean {
  return sources.every(
    ({ connector }) =>
      !connector.bounded || connector.partitions.every(({ fingerprint }) => fingerprint !== undefined),
  );
}

/** Whether starting again loses no input and repeats no stored row. */
export function canRestart(plan: Plan): boolean {
  return isReplayable(plan) && allSinks(plan).every(({ sink }) => sink.rerun !== 'adds');
}

/** Compares the last checkpoint with the plan and its inputs as they are now. Throws if the job cannot go on. */
export async function decide(plan: Plan, metadata: CheckpointMetadata): Promise<Decision> {
  const before = decodeProgress(metadata.progress);
  const now = describePlan(plan);
  const changed = (nodes: Plan['sources'] | Plan['tables']): string[] =>
    nodes.flatMap((node) => {
      const was = before.inputs.get(keyOf(node));
      return was === undefined || was === now.inputs.get(keyOf(node))
        ? []
        : [`the input of ${node.kind} \`${node.id}\` has changed`];
    });
  // A sink that is new, or now writes elsewhere, has none of the earlier rows, and may not know what was saved.
  const moved = allSinks(plan).filter((node) => {
    const was = before.components.get(keyOf(node));
    return !was || (was[0] !== node.digest && was[1] !== node.description);
  });
  const broken = await brokenOutputs(plan, metadata, moved, before.finished);
  const lostInputs = [...changed(plan.sources), ...cutOffReads(plan, before)];
  const stale = [
    ...lostInputs,
    ...changed(plan.tables.filter(({ live }) => before.finished || !live)),
    ...broken.map((id) => `the output of sink \`${id}\` has changed or gone`),
  ];
  const edits = differences(before.components, now.components);
  const restart = (reason: string): Decision => ({
    action: 'restart',
    message: `Starting from the beginning: ${reason}.`,
  });

  if (before.finished) {
    if (metadata.application !== plan.name)
      return restart(`the state was that of \`${metadata.application}\`, which had finished`);
    if (!isReplayable(plan)) return restart('the last run reached the end of its input');
    const volatile = [...plan.sources, ...plan.tables].find(
      ({ connector }) => connector.topic ?? connector.partitions.some((partition) => partition.volatile),
    );
    const change =
      stale.at(0) ??
      (edits.length > 0
        ? 'the topology has changed'
        : volatile && `the input of ${volatile.kind} \`${volatile.id}\` may have changed`);
    if (change !== undefined) {
      const adding = allSinks(plan).find(
        (node) => node.sink.rerun === 'adds' && !broken.includes(node.id) && !moved.includes(node),
      );
      if (!adding) return restart(`${change} since the last run`);
      throw new UsageError(
        `The job has already finished, and ${change} since. Another run would add all its rows to those that sink ` +
          `\`${adding.id}\` has from the last one. If that is what you want, use \`geoweir reset\` first.`,
      );
    }
    if (plan.staysOpen) {
      if (canRestart(plan)) return restart('the last run closed all its windows');
      throw new UsageError(
        'The job has already finished, and closed all its windows, so it has nothing to save. To run it again, which ' +
          'adds all its rows to the sinks once more, use `geoweir reset` first.',
      );
    }
    if (canRestart(plan) && allSinks(plan).some(({ sink }) => sink.rerun === 'prints')) {
      return restart('the job has already finished, and is run again to print its results');
    }
    const message =
      'The job has already finished, and nothing has changed. To run it again, use `geoweir reset` first.';
    return { action: 'nothing', message };
  }

  if (metadata.application !== plan.name) {
    throw new UsageError(
      `The state directory holds the unfinished job \`${metadata.application}\`. Choose another --state-dir.`,
    );
  }
  // A stream goes on with new tables and filters. A job with an end must give the answer of one topology and input.
  const isJob = isReplayable(plan) && plan.sources.every(({ connector }) => connector.bounded);
  if (stale.length > 0 && canRestart(plan)) return restart(`the last run did not finish, and ${stale[0]}`);
  const obstacles = isJob ? [...stale, ...edits] : lostInputs;
  if (obstacles.length > 0) throw incompatibleState(obstacles);
  const notes = [
    ...(isReplayable(plan) ? [] : [' What the input gives now is added to what it gave before.']),
    ...(allSinks(plan).some(({ sink }) => sink.rerun === 'prints')
      ? [' Rows printed before it are not printed again.']
      : []),
  ];
  return {
    action: 'resume',
    message: `Resuming from the last checkpoint.${notes.join('')} To start again, use \`geoweir reset\`.`,
  };
}

/** Names each source that was stopped in the middle of a read which cannot go on. */
function cutOffReads({ sources }: Plan, { positions }: Progress): string[] {
  return sources.flatMap(({ id, connector }) =>
    decodePosition(positions.get(id)).cursor !== null &&
    connector.partitions.some(({ volatile }) => volatile === 'restarts')
      ? [`source \`${id}\` has no key by which to go on from where it stopped`]
      : [],
  );
}

/** The names of the sinks whose output no longer holds what it held at the checkpoint. */
async function brokenOutputs(
  plan: Plan,
  metadata: CheckpointMetadata,
  moved: readonly SinkNode[],
  finished: boolean,
): Promise<string[]> {
  const broken: string[] = [];
  for (const node of allSinks(plan)) {
    const saved = metadata.sinks.get(node.id) ?? undefined;
    if (saved === undefined || !node.sink.isIntact) continue;
    if (moved.includes(node) || !(await node.sink.isIntact(saved, finished))) broken.push(node.id);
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
