import { z } from 'zod';
import { partOf } from '../formats/format-spec.js';
import { defaultFormats } from '../formats/kinds.js';
import type { Batch } from '../model/batch.js';
import { codeOf, GeoweirError } from '../model/errors.js';
import { fileFault } from '../model/paths.js';
import type { Value } from '../model/value.js';
import { sinkKind, type SinkWriter } from './sink.js';
import { TextOutput, textSettings } from './text-output.js';

export const stdoutSink = sinkKind(
  z
    .strictObject(textSettings)
    .nullable()
    .describe('Prints rows, at least once. The default format is `table` on a terminal, else `jsonl`.'),
  (given, { schema, shared }) => {
    const format = given?.format ?? defaultFormats[process.stdout.isTTY ? 'terminal' : 'pipe'].name;
    const start = (): TextOutput => new TextOutput(partOf(format, 'text'), schema, given ?? {});
    const document = new StdoutWriter(start(), false);
    return {
      description: `stdout (${format})`,
      rerun: 'prints',
      takesVariants: true,
      open: () => Promise.resolve(shared ? document : new StdoutWriter(start(), true)),
      end: () => document.end(),
    };
  },
);

/** The reader of stdout has gone, as `head` does when it has enough. */
export class ClosedPipeError extends GeoweirError {
  constructor() {
    super('PIPE_CLOSED', 'The reader of stdout has closed it.');
  }
}

/** Each process prints a whole document, with its own header, of the rows that it gave. */
class StdoutWriter implements SinkWriter {
  private started = false;
  private written: Promise<void> | undefined;
  private failure: GeoweirError | undefined;

  /** Tasks that share a writer come and go, so none of them ends the document. */
  constructor(
    private readonly text: TextOutput,
    private readonly endsWithTask: boolean,
  ) {}

  write(batch: Batch): void {
    this.print(this.text.add(batch.rows()));
  }

  ready(): Promise<void> | undefined {
    return this.written?.then(() => {
      if (this.failure) throw this.failure;
    });
  }

  async prepare(_: number, last: boolean): Promise<Value> {
    this.print(this.text.rest());
    await (last && this.endsWithTask ? this.end() : this.ready());
    return null;
  }

  async end(): Promise<void> {
    this.print(this.text.footer(), true);
    await this.ready();
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  private print(text: string | Buffer, evenIfEmpty = false): void {
    if (text.length === 0 && !evenIfEmpty) return;
    const header = this.started ? '' : this.text.header();
    this.started = true;
    this.written = new Promise((resolve) => {
      process.stdout.write(header === '' ? text : header + text.toString(), (error) => {
        if (error) this.failure ??= failureOf(error);
        resolve();
      });
    });
  }
}

function failureOf(cause: Error): GeoweirError {
  if (codeOf(cause) === 'EPIPE') return new ClosedPipeError();
  return new GeoweirError('OUTPUT_FAILED', `Cannot write to stdout: ${fileFault(cause)}.`, { cause });
}
