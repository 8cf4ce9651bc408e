import { ExpressionError, GeoweirError, RowError } from '../../model/errors.js';
import { BATCH_ROWS } from '../../model/stream.js';
import type { Value } from '../../model/value.js';
import { prepared, remembered } from '../../query/functions/declare.js';
import { slotOf, transformFunction } from '../../query/transform/functions/declare.js';
import { avroLayout, readHeader } from '../avro/container-layout.js';
import { MAGIC } from '../avro/container.js';
import type { Input, Origin, Records } from '../format.js';
import { MAX_RECORD_BYTES, MIB } from '../limits.js';
import { outcomeOf, RecordList, type Outcomes } from '../listed-records.js';
import { cursorOf, numbersIn } from '../chunks.js';
import { avroDecoder, avroSelector, type AvroDecoder } from './avro-records.js';
import type { Inputs } from './fields.js';
import { planProgram } from './program.js';
import type { Job, Reader } from './reader.js';

const inputs: Inputs = {
  width: 2,
  functions: [
    transformFunction(
      'avroPath',
      'A part of an Avro record.',
      ["avroPath($1, '/speed')", '12'],
      prepared(['record: any', 'path: string'], 'any', ({ constants }) => {
        const selectorOf = remembered(avroSelector, constants[1]);
        return (record, path) => selectorOf(path)(record);
      }),
    ),
  ],
  argument({ index, offset }) {
    if (index > 1) throw new ExpressionError('An Avro converter has only `$0` and `$1`.', offset);
    return slotOf(index, index === 0 ? 'bytes' : 'null', offset);
  },
};

function declaredDecoder({ config, files }: Job): AvroDecoder | undefined {
  const several = config.at('schema-files');
  if (several)
    throw several.mistake(
      '`schema-files`, for single-object encoding, is not supported. Give one `schema-file`.',
    );
  const named = config.at('schema-file');
  if (named) return named.reading((name) => avroDecoder(files.named(name)));
  const schema = config.required('schema');
  return schema.text === 'embedded' ? undefined : schema.reading(avroDecoder);
}

/** Reads container files by the schema in them, and bare records, in files or messages, by the definition's. */
export function avroReader(job: Job): Reader {
  const program = planProgram(job, inputs);
  const declared = declaredDecoder(job);

  const convertWith =
    (decode: AvroDecoder) =>
    (origin: Origin, into: Outcomes): void => {
      const outcome = outcomeOf(() => {
        const raw = Buffer.from(origin.raw);
        const { record, end } = decode(raw, 0);
        if (end < raw.length)
          throw new RowError(`${raw.length - end} bytes follow the end of the Avro record`);
        return program.convert(program.record(raw, record), origin.line);
      });
      into.add(origin, outcome);
    };

  async function* container(input: Input, cursor: Value | undefined): AsyncGenerator<Records> {
    const convert = convertWith(avroDecoder((await readHeader(input)).schemaText));
    const layout = await avroLayout(input, { declared: [], zone: job.zone, log: job.log });
    for await (const records of layout.read({ columns: [], width: 0 }, cursor)) {
      const list = new RecordList();
      records.batch.rows().forEach((_, index) => convert(records.origin(index), list));
      yield list.records(records.cursor);
    }
  }

  /** Nothing marks where a bare record starts, so all that follows a damaged one is a single dead letter. */
  async function* bare(
    input: Input,
    decode: AvroDecoder,
    cursor: Value | undefined,
  ): AsyncGenerator<Records> {
    let [offset, line] = cursor === undefined ? [0, 0] : numbersIn(cursor, job.inputName);
    let held: Buffer = Buffer.alloc(0);
    let fault = new RowError('');
    for await (const chunk of input.bytes(offset)) {
      held = Buffer.concat([held, chunk]);
      for (let full = true; full;) {
        const list = new RecordList();
        while (held.length > 0 && list.size < BATCH_ROWS) {
          const outcome = outcomeOf(() => {
            const { record, end } = decode(held, 0);
            return [record, end];
          });
          if (outcome instanceof RowError) {
            fault = outcome;
            break;
          }
          const raw = held.subarray(0, Number(outcome[1]));
          [held, offset] = [held.subarray(raw.length), offset + raw.length];
          list.add(
            { line: ++line, raw },
            outcomeOf(() => program.convert(program.record(raw, outcome[0]), line)),
          );
        }
        full = list.size === BATCH_ROWS;
        if (list.size > 0) yield list.records(cursorOf(offset, line));
      }
      if (held.length > MAX_RECORD_BYTES)
        throw new GeoweirError(
          'TOO_LARGE',
          `${job.inputName}: record ${line + 1} is damaged, or over the limit of ${MAX_RECORD_BYTES / MIB} MiB.`,
        );
    }
    if (held.length === 0) return;
    const rest = new RecordList();
    rest.add({ line: line + 1, raw: held }, fault);
    yield rest.records(cursorOf(offset + held.length, line + 1));
  }

  return {
    file: ({ input, bytes }, cursor) =>
      declared && !bytes.subarray(0, MAGIC.length).equals(MAGIC)
        ? bare(input, declared, cursor)
        : container(input, cursor),
    message: declared && convertWith(declared),
  };
}
