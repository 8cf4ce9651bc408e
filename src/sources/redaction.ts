import { GeoweirError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import type { Connector } from './source.js';

// Redacts a reader's logs and errors for a source with visibility labels: they may quote values of hidden rows.

const ADVICE = /`(?:format|schema): \{[\w .,:'"-]{1,80}\}`/g;

/** Passes on only the column and the settings that a reader's message names. */
export function redactingLog(log: Log, id: string): Log {
  const withheld =
    (level: keyof Log) =>
    (message: string): void => {
      const column = /^\S+: (`[^`]+`) /.exec(message)?.[1];
      const advice = message.match(ADVICE)?.join(' or ');
      log[level](
        `The reader of \`${id}\` has a note${column ? ` on ${column}` : ''}, which is withheld as it may quote hidden rows.` +
          (advice === undefined ? '' : ` It suggests ${advice}.`),
      );
    };
  return { debug: () => undefined, info: withheld('info'), warn: withheld('warn'), error: withheld('error') };
}

/** Takes the quoted values and the examples out of a reader's error. */
export function withoutValues(error: unknown): unknown {
  if (!(error instanceof GeoweirError)) return error;
  error.message = error.message
    .replace(/`[^`]*`|"(?:[^"\\]|\\.)*"?/g, (span) => (span.startsWith('`') ? span : '(withheld)'))
    .replace(/ such as [^`].*?(?=, whose|\. |$)/g, '');
  error.stack = error.message;
  error.cause = undefined;
  return error;
}

export function redactingConnector(connector: Connector): Connector {
  const partitions = connector.partitions.map((partition): typeof partition => ({
    ...partition,
    cut: undefined,
    async *read(selection, cursor) {
      try {
        yield* partition.read(selection, cursor);
      } catch (error) {
        throw withoutValues(error);
      }
    },
  }));
  return { ...connector, partitions };
}
