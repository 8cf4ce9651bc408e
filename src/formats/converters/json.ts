// The `json` and `composite-json` converters, whose fields are JSON paths into a record.
import { ExpressionError, RowError } from '../../model/errors.js';
import type { Type } from '../../model/schema.js';
import { isList, isMap, type Value } from '../../model/value.js';
import { converterTo } from '../../query/convert.js';
import { lowered } from '../../query/functions/declare.js';
import { jsonOf, parseJson } from '../../query/json.js';
import { applyToNulls, dynamic } from '../../query/nodes.js';
import { innerCall, slotOf } from '../../query/transform/functions/declare.js';
import { jsonSelector, plainSteps, rootedPath } from '../../query/transform/json-selector.js';
import type { Expr } from '../../query/tree.js';
import type { Origin, Records } from '../format.js';
import { jsonKernel } from '../json/fields.js';
import { JsonFramer, Within } from '../json/framer.js';
import { followBrackets } from '../json/faults.js';
import { outcomeOf, RecordList, type Outcomes } from '../listed-records.js';
import type { Sample } from '../sample.js';
import { cursorOf, numbersIn, chunks } from '../chunks.js';
import { decodingFor, inUtf8, textStart } from '../text/encoding.js';
import { asBuffer } from '../as-buffer.js';
import { chooser } from './choices.js';
import type { Inputs, Use } from './fields.js';
import { eachScanned } from './lines.js';
import { planProgram } from './program.js';
import type { Job, Reader } from './reader.js';

const jsonTypes: Record<string, Type> = {
  ...{ string: 'string', int: 'long', integer: 'long', long: 'long', float: 'double', double: 'double' },
  ...{ boolean: 'boolean', bool: 'boolean', geometry: 'geometry' },
  ...{ array: 'list', list: 'list', object: 'map', map: 'map' },
};

function conversionTo(type: Type): (value: Value) => Value {
  const convert = converterTo(type, 'UTC');
  return type === 'long'
    ? (value) => convert(typeof value === 'number' ? Math.trunc(value) : value)
    : convert;
}

/** A record is its own JSON, then the document that holds it. */
class JsonInputs implements Inputs {
  readonly width = 2;
  usesDocument = false;

  argument({ index, field, offset }: Use): Expr {
    if (index > 1) throw new ExpressionError('A JSON converter has only `$0` and `$1`.', offset);
    const rootPath = field?.at('root-path');
    const path = index === 0 ? (field?.at('path') ?? rootPath) : undefined;
    const slot = index === 1 || (path !== undefined && !field?.at('path')) ? 1 : 0;
    this.usesDocument ||= slot === 1;
    if (!path) return slotOf(slot, 'null', offset);
    const select = path.reading(jsonSelector);
    const type = field?.at('json-type')?.choice(jsonTypes) ?? 'null';
    const convert = conversionTo(type);
    // A filter gives a list of matches, and a field of one value takes the only one.
    const single = (found: Value): Value =>
      isList(found) && found.length <= 1 ? (found.at(0) ?? null) : found;
    const unwraps = type !== 'list' && type !== 'null' && plainSteps(rootedPath(path.text)) === undefined;
    const run = (root: Value): Value => convert(unwraps ? single(select(root)) : select(root));
    const selection = lowered(['json: any?'], type, (args) => {
      const typed = applyToNulls('$0', run, args, { type, offset });
      return type === 'null' ? dynamic(typed) : typed;
    });
    return innerCall('$0', [{ kind: 'slot', index: slot, type: 'null', offset }], offset, selection);
  }
}

type Convert = (json: Value, origin: Origin, into: Outcomes) => void;

interface Documents {
  readonly convert: Convert;
  /** Where records lie under one key, or in an array at the top, and need nothing around them. */
  readonly streaming?: { readonly key: string | undefined; readonly convert: Convert };
}

function documentsOf(job: Job): Documents {
  const inputs = new JsonInputs();
  const program = planProgram(job, inputs);
  const convertOne = (json: Value, document: Value, origin: Origin, into: Outcomes): void =>
    into.add(
      origin,
      outcomeOf(() => program.convert(program.record(json, document), origin.line)),
    );
  const alone: Convert = (json, origin, into) => convertOne(json, json, origin, into);
  const setting = job.config.at('feature-path');
  const written = rootedPath(setting?.text ?? '$');
  const steps = plainSteps(written.replace(/\.?\[\*\]$/, ''));
  const select = setting?.reading(() => jsonSelector(steps ? written.replace(/\.?\[\*\]$/, '') : written));

  const convert: Convert = (document, origin, into) => {
    const found = select ? select(document) : document;
    if (found === null) {
      into.add(origin, new RowError(`the document has nothing at \`${written}\``));
      return;
    }
    if (found === document && !isList(found)) {
      convertOne(found, document, origin, into);
      return;
    }
    const records = isList(found)
      ? found
      : isMap(found) && written.endsWith('[*]')
        ? [...found.values()]
        : [found];
    for (const json of records) {
      // A dead letter holds its own record alone, as others in the document may be hidden.
      const own = {
        line: origin.line,
        get raw() {
          return Buffer.from(jsonOf(json));
        },
      };
      convertOne(json, document, own, into);
    }
  };
  const key = steps?.at(0);
  const streams = steps !== undefined && steps.length <= 1 && typeof key !== 'number' && !inputs.usesDocument;
  return { convert, streaming: streams ? { key, convert: alone } : undefined };
}

function readerOf(job: Job, { convert, streaming }: Documents): Reader {
  const decode = decodingFor(job.inputName, job.encoding, job.log);
  const parsing =
    (use: Convert) =>
    (origin: Origin, into: Outcomes): void => {
      const raw = asBuffer(origin.raw);
      const outcome = outcomeOf(() => {
        const json = parseJson(decode(raw, textStart(raw), raw.length));
        if (json === undefined) throw new RowError('the record is not valid JSON');
        return [json];
      });
      if (outcome instanceof RowError) into.add(origin, outcome);
      else use(outcome[0], origin, into);
    };

  async function* file(first: Sample, cursor: Value | undefined): AsyncGenerator<Records> {
    const { input, bytes } = await inUtf8(first, job.encoding);
    const start = textStart(bytes);
    const opening = bytes.findIndex((byte, at) => at >= start && byte > 32);
    const isArray = bytes[opening] === 0x5b;
    // Small documents are read whole, so that a bad one costs no others.
    const isLarge =
      first.stoppedBy === 'size' && opening >= 0 && followBrackets(bytes, opening, bytes.length).end < 0;
    const [offset, line, within, streamed] =
      cursor === undefined
        ? [
            start,
            1,
            isArray || (streaming?.key !== undefined && isLarge) ? Within.top : Within.sequence,
            Number(isLarge),
          ]
        : numbersIn(cursor, job.inputName);
    const key = streamed && !isArray ? streaming?.key : undefined;
    const byElement = streaming && (key !== undefined || (isArray && streaming.key === undefined));
    const handle = parsing(byElement ? streaming.convert : convert);
    const wrapping =
      key === undefined ? undefined : { records: { text: key, steps: [key] }, carry: [], needsArray: true };
    let isEmpty = cursor === undefined;
    const kernel = jsonKernel([], { geometryName: undefined, known: new Set() });
    try {
      const framer = new JsonFramer(kernel, job.inputName, { within }, wrapping);
      kernel.restart(offset, line);
      yield* chunks(input, kernel, (final) => {
        const next = framer.next(final);
        if (next === undefined) return undefined;
        isEmpty = false;
        const list = new RecordList();
        if ('count' in next) eachScanned(kernel, next, (origin) => handle(origin, list));
        else list.add({ line: next.line, raw: next.raw }, new RowError(next.reason));
        return list.records(cursorOf(kernel.offset, kernel.line, framer.within, streamed));
      });
    } finally {
      kernel.release();
    }
    if (isEmpty && key !== undefined)
      job.log.warn(
        `${job.inputName} has no array of records at \`${key}\`. Check the converter's \`feature-path\`.`,
      );
  }

  const setting = job.config.at('feature-path');
  if (setting && /^\$\.?\[(?!['"]|\*\]$)/.test(rootedPath(setting.text)))
    throw setting.mistake(
      'The elements of an array at the top are read one by one, so start the path from inside one, or write `$[*]`.',
    );
  return { file, message: parsing(convert) };
}

export function jsonReader(job: Job): Reader {
  return readerOf(job, documentsOf(job));
}

/** Each document goes to the first of the nested converters whose predicate holds. */
export function compositeJsonReader(job: Job): Reader {
  const choose = chooser(job, 'null', [], (entry) =>
    documentsOf({ ...job, config: entry.inheriting(job.config) }),
  );
  const convert: Convert = (document, origin, into) => {
    const chosen = choose(document);
    if (chosen instanceof RowError) into.add(origin, chosen);
    else chosen.convert(document, origin, into);
  };
  return readerOf(job, { convert });
}
