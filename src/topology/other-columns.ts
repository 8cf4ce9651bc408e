import { UsageError } from '../model/errors.js';
import type { Column } from '../model/schema.js';
import type { Connector } from '../sources/source.js';

interface Input {
  readonly connector: Connector;
}

/**
 * Decides which inputs expose their `otherColumns`, such as those from Hive folder names: only the inputs without which
 * `plan` fails. So those columns never change the output of a topology that names none of them.
 */
export function withColumnsNamed<T extends Input>(inputs: T[], plan: (inputs: T[]) => unknown): T[] {
  if (!inputs.some(({ connector }) => connector.otherColumns)) return inputs;
  const mistake = mistakeOf(() => plan(inputs));
  if (mistake === undefined) return inputs;
  // An error about a column names it first, perhaps after an alias or before a key.
  const wanted = `.${/`(.+?)`/.exec(mistake)?.[1] ?? ''}.`.toLowerCase();
  const isAmong = (columns: readonly Column[] = []): boolean =>
    columns.some(({ name }) => wanted.includes(`.${name.toLowerCase()}.`));
  const index = inputs.findIndex(
    ({ connector }) => isAmong(connector.otherColumns) && !isAmong(connector.columns),
  );
  if (index >= 0) return withColumnsNamed(inputs.with(index, switched(inputs[index])), plan);
  // An error about a missing geometry names no column, so try the other columns of all inputs.
  const all = inputs.map(switched);
  return mistakeOf(() => plan(all)) === undefined ? all : inputs;
}

function switched<T extends Input>(input: T): T {
  const { otherColumns, ...connector } = input.connector;
  return { ...input, connector: { ...connector, columns: otherColumns ?? connector.columns } };
}

/** The message of the usage error that `work` throws, if it does. */
export function mistakeOf(work: () => unknown): string | undefined {
  try {
    work();
    return undefined;
  } catch (error) {
    if (error instanceof UsageError) return error.message;
    throw error;
  }
}
