import type { Encoded } from '../../sinks/map/features.js';
import type { Sheet } from '../../sinks/map/view.js';
import type { Listing, ShownLetter, TapSample } from './wire.js';

/** What a task can be asked. Questions and answers are plain, bounded data, so they can cross between threads. */
export interface Questions {
  overview: null;
  /** `start` names the window. */
  results: { readonly sink: string; readonly start: number | null };
  table: { readonly table: string };
  /** Starts or renews the tap `id` on the component with this key, and takes what it has caught. */
  tap: { readonly id: string; readonly key: string; readonly limit: number };
}

export interface Rows extends Sheet {
  /** Highest rank first. */
  readonly features: readonly Encoded[];
}

export interface Answers {
  overview: {
    /** One for each sink of the plan. */
    readonly listings: readonly Listing[];
    /** One for each table of the plan. */
    readonly tableVersions: readonly string[];
    readonly letters: readonly ShownLetter[];
  };
  results: Rows;
  table: Rows;
  tap: TapSample;
}

export type QuestionKind = keyof Questions;

/** Answers the live page for one task, or for those of a worker thread. One with nothing to show is silent. */
export interface Sampler {
  ask<T extends QuestionKind>(kind: T, question: Questions[T]): Promise<Answers[T][]>;
}

/** The one way from the live page and `geoweir tap` to the tasks of a process. Tasks send nothing unasked. */
export interface Watch {
  /** Whether the HTTP server is on. It is set before any task is made, and without it tasks keep no samples. */
  isOn: boolean;
  readonly samplers: Set<Sampler>;
}

export async function askAll<T extends QuestionKind>(
  { samplers }: Watch,
  kind: T,
  question: Questions[T],
): Promise<Answers[T][]> {
  const answers = await Promise.all([...samplers].map((sampler) => sampler.ask(kind, question)));
  return answers.flatMap((each) => each);
}

/** The most rows of a window or a table that the page is given, and the most characters of their JSON. */
export const MAX_ROWS = 5000;
export const MAX_CHARACTERS = 6 << 20;
