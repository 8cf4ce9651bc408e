// Scans a text file into records for the converters that read line by line.
import type { Value } from '../../model/value.js';
import { csvKernel, type Dialect } from '../csv/dialect.js';
import { sniffDialect } from '../csv/sniffing.js';
import type { Origin, Records } from '../format.js';
import type { Kernel } from '../kernel.js';
import { RecordList, type Outcomes } from '../listed-records.js';
import { studied, type Sample } from '../sample.js';
import { cursorOf, numbersIn, chunks, type Scanned } from '../chunks.js';
import { inUtf8, textStart } from '../text/encoding.js';
import type { Job } from './reader.js';

/** How one type of converter scans a text file. */
export interface Scanning {
  readonly marks: Omit<Dialect, 'newline'> | undefined;
  kernelFor(dialect: Dialect): Kernel;
  recordsFor(kernel: Kernel): (scanned: Scanned, cursor: Value) => Records;
}

/** Scans the records of a text file, past its byte-order mark and the lines that `skip-lines` drops. */
export async function* scanText(
  job: Job,
  first: Sample,
  cursor: Value | undefined,
  scanning: Scanning,
): AsyncGenerator<Records> {
  const sample = await inUtf8(first, job.encoding);
  const skipLines = job.config.at('options', 'skip-lines')?.count ?? 0;
  const { dialect, from } = await studied(sample, ({ bytes, stoppedBy }) => {
    const text = { bytes, from: { offset: textStart(bytes), line: 1 }, final: stoppedBy === 'end' };
    const found = sniffDialect(text, { delimiter: ',', quote: false, skipLines });
    return { ...found, recordCount: found.from.offset < bytes.length ? Infinity : 0 };
  });
  const { newline } = dialect;
  const kernel = scanning.kernelFor({ delimiter: newline, quote: false, ...scanning.marks, newline });
  try {
    const recordsOf = scanning.recordsFor(kernel);
    const [offset, firstLine] =
      cursor === undefined ? [from.offset, from.line] : numbersIn(cursor, job.inputName);
    kernel.restart(offset, firstLine);
    yield* chunks(sample.input, kernel, (final) => {
      const { line } = kernel;
      const count = kernel.exports.scanCsv(kernel.start, kernel.end, final, kernel.capacity);
      kernel.advancePastScan();
      return count === 0 ? undefined : recordsOf({ count, line }, cursorOf(kernel.offset, kernel.line));
    });
  } finally {
    kernel.release();
  }
}

/** Hands each record of a scan to `convert`, with bytes of its own. */
export function eachScanned(
  kernel: Kernel,
  { count, line }: Scanned,
  convert: (origin: Origin) => void,
): void {
  const { i32, firstHead, stride } = kernel;
  for (let head = firstHead; head < firstHead + count * stride; head += stride)
    convert({ line: line + i32[head + 2], raw: kernel.copyOf(i32[head], i32[head + 1]) });
}

/** Reads a file in which each line that is not blank is one message. */
export function byLines(
  job: Job,
  message: (origin: Origin, into: Outcomes) => void,
): (sample: Sample, cursor: Value | undefined) => AsyncIterable<Records> {
  return (sample, cursor) =>
    scanText(job, sample, cursor, {
      marks: undefined,
      kernelFor: (dialect) => csvKernel(dialect, []),
      recordsFor: (kernel) => (scanned, past) => {
        const list = new RecordList();
        eachScanned(kernel, scanned, (origin) => message(origin, list));
        return list.records(past);
      },
    });
}
