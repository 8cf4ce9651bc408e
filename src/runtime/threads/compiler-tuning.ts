// Node 20 has no cheap middle tier, and would spend half a second of each thread optimising code that runs once a
// batch, or only at the start. So V8 is told to wait longer. Later releases have no such flag, and less need of it.
import { setFlagsFromString } from 'node:v8';

/** V8's own, and about nine times that. Loops over rows still reach the larger within milliseconds. */
const USUAL_BUDGET = 67_584;
const BUDGET = 600_000;

/** Counts the threads that are loading their code, in memory that they share. */
export type Loading = Int32Array<SharedArrayBuffer>;

const loading: Loading = new Int32Array(new SharedArrayBuffer(4));

function setBudget(budget: number): void {
  if (process.versions.v8.startsWith('11.')) setFlagsFromString(`--interrupt-budget=${budget}`);
}

export function optimiseLater(): void {
  setBudget(BUDGET);
}

/** V8 takes saved bytecode only under the flags that it was made with, so those hold while a thread loads. */
export function beforeLoading(): Loading {
  Atomics.add(loading, 0, 1);
  setBudget(USUAL_BUDGET);
  return loading;
}

/** For that thread to call, with what `beforeLoading` gave. */
export function afterLoading(counter: Loading): void {
  if (Atomics.sub(counter, 0, 1) === 1) optimiseLater();
}
