// The `fixed-width` converter, whose fields are ranges of the characters of a line.
import { ExpressionError, RowError } from '../../model/errors.js';
import { signature } from '../../query/functions/declare.js';
import { innerCall, slotOf } from '../../query/transform/functions/declare.js';
import { outcomeOf } from '../listed-records.js';
import { decodingFor } from '../text/encoding.js';
import { asBuffer } from '../as-buffer.js';
import { fieldsOf, type Inputs } from './fields.js';
import type { Config } from './hocon/config.js';
import { byLines } from './lines.js';
import { planProgram } from './program.js';
import type { Job, Reader } from './reader.js';

function spanOf(field: Config | undefined): [start: number, end: number] | undefined {
  if (!field?.at('start') && !field?.at('width')) return undefined;
  const start = field.required('start').count;
  return [start, start + field.required('width').count];
}

const inputs: Inputs = {
  width: 1,
  argument({ index, field, offset }) {
    if (index > 0) throw new ExpressionError('A fixed-width converter has only `$0`.', offset);
    const [line, span] = [slotOf(0, 'string', offset), spanOf(field)];
    if (!span) return line;
    return innerCall(
      '$0',
      [line],
      offset,
      signature(['line: string'], 'string', (text) => text.slice(...span)),
    );
  },
};

export function fixedWidthReader(job: Job): Reader {
  const program = planProgram(job, inputs);
  const least = [...fieldsOf(job.config).values()].reduce(
    (most, field) => Math.max(most, spanOf(field)?.[1] ?? 0),
    0,
  );
  const decode = decodingFor(job.inputName, job.encoding, job.log);
  const message: Reader['message'] = (origin, into) => {
    const outcome = outcomeOf(() => {
      const text = decode(asBuffer(origin.raw), 0, origin.raw.length).replace(/\r?\n$/, '');
      if (text.length < least)
        throw new RowError(`the line has ${text.length} characters, and the converter reads ${least}`);
      return program.convert(program.record(text), origin.line);
    });
    into.add(origin, outcome);
  };
  return { file: byLines(job, message), message };
}
