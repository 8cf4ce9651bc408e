import { z } from 'zod';
import { inspect } from '../formats/inspect.js';
import { PipeInput } from './pipe-input.js';
import { sourceKind, type Connector, type SourceContext } from './source.js';

export const stdinSource = sourceKind(
  z.strictObject({}).nullable().describe('Reads standard input, plain or compressed, to its end.'),
  (_, context) => {
    if (!context.offline && process.stdin.isTTY) context.log.info('Reading stdin. Press Ctrl-D to end it.');
    return connectPipe('stdin', () => process.stdin, context);
  },
);

/** A pipe is looked at only when the job runs, since what `check` read would be lost. */
export async function connectPipe(
  name: string,
  open: () => AsyncIterable<Uint8Array>,
  context: SourceContext,
): Promise<Connector> {
  if (context.offline) return { description: name, bounded: true, columns: undefined, partitions: [] };
  const layout = await inspect(new PipeInput(name, open()), context.format, context);
  return {
    description: `${name} (${layout.description})`,
    bounded: true,
    columns: layout.columns,
    otherColumns: layout.otherColumns,
    partitions: [{ name, read: (selection) => layout.read(selection) }],
  };
}
