// Pairs each step of a plan with the saved state that it takes over.
import { z } from 'zod';
import { stateRulesOf } from '../../operators/state-rules.js';
import { conversionOf, descriptionIn, NO_CONVERSION, type Conversion } from '../../state/conversion.js';
import { summaryOf, type StateDescription } from '../../state/description.js';
import type { Plan, Stage, StepNode } from '../../topology/plan.js';
import type { Renames } from './renames.js';
import type { SavedJob, SavedStage } from './saved-job.js';

const descriptionSpec = z.object({
  kind: z.string(),
  version: z.number(),
  key: z.array(z.string()),
  columns: z.record(z.string(), z.array(z.tuple([z.string(), z.string()]))),
  settings: z.record(z.string(), z.union([z.string(), z.number(), z.boolean()])),
});

/** A step as the saved state knows it. */
export interface SavedStep {
  readonly id: string;
  readonly stage: SavedStage;
  /** Both are undefined if no task of its stage has made a checkpoint. */
  readonly summary?: string;
  readonly description?: string;
}

export interface Inheritance {
  readonly from: SavedStep;
  readonly conversion: Conversion;
}

export interface StepMatches {
  /** By the new id of each step that keeps state. */
  readonly kept: ReadonlyMap<string, Inheritance>;
  /** By the new id, why the saved state of a step is of no use. */
  readonly refused: ReadonlyMap<string, string>;
  /** The saved steps that have gone. */
  readonly dropped: readonly SavedStep[];
}

export function savedStepsOf({ stages }: SavedJob): SavedStep[] {
  const steps = new Map<string, SavedStep>();
  for (const stage of stages) {
    if (stage.kind === 'shuffle') steps.set(stage.id, { id: stage.id, stage });
    for (const { metadata } of stage.tasks)
      for (const [id, summary] of metadata?.shapes ?? [])
        steps.set(id, { id, stage, summary, description: metadata?.descriptions.get(id) });
  }
  return [...steps.values()];
}

export function matchSteps(job: SavedJob, plan: Plan, renames: Renames): StepMatches {
  const saved = savedStepsOf(job);
  const oldIds = saved.map(({ id }) => id);
  const heirs = new Map(saved.map((step) => [step, renames.heirOf('step', step.id, oldIds)]));
  const sourceIds = job.stages.filter(({ kind }) => kind === 'source').map(({ id }) => id);
  const [kept, refused, taken] = [
    new Map<string, Inheritance>(),
    new Map<string, string>(),
    new Set<SavedStep>(),
  ];

  /** The state of a step with no exchange lies where the head of its stage sent the rows. */
  const liesWith = ({ head }: Stage, { stage }: SavedStep): boolean => {
    if (head.kind === 'step') return kept.get(head.id)?.from.stage === stage;
    return stage.kind === 'files' || renames.heirOf('source', stage.id, sourceIds) === head.id;
  };
  for (const stage of plan.stages) {
    for (const node of stage.steps) {
      // A stage that has made no checkpoint has not named its steps.
      const head = kept.get(stage.head.id)?.from;
      const isUnnamed = head?.stage.tasks.every(({ metadata }) => !metadata);
      const from =
        saved.find((step) => heirs.get(step) === node.id) ??
        (head && isUnnamed ? { id: node.id, stage: head.stage } : undefined);
      if (!from || !(node.step.state ?? node.step.exchange)) continue;
      taken.add(from);
      const conversion =
        node === stage.head || liesWith(stage, from)
          ? convert(from, node)
          : `the step before it, ${stage.head.id}, does not have its earlier rows`;
      if (typeof conversion === 'string') refused.set(node.id, conversion);
      else kept.set(node.id, { from, conversion });
    }
  }
  return { kept, refused, dropped: saved.filter((step) => !taken.has(step)) };
}

function convert({ summary, description }: SavedStep, { step }: StepNode): Conversion | string {
  const { state, formerly } = step;
  if (summary === undefined || (formerly && summary === summaryOf(formerly.state))) return NO_CONVERSION;
  if (!state) return `it was: ${summary}`;
  const rules = stateRulesOf(step);
  const before: StateDescription | undefined =
    description === undefined
      ? descriptionIn(summary, state, rules)
      : descriptionSpec.parse(JSON.parse(description));
  return before ? conversionOf(before, state, rules) : `it was: ${summary}`;
}
