// Reads the messages that hold several JSON records: an array, a FeatureCollection, or a document with `records`.
import { RowError } from '../../model/errors.js';
import type { Row } from '../../model/value.js';
import { asBuffer } from '../as-buffer.js';
import { recordReader } from '../cell-reader.js';
import type { MessageOptions } from '../format-kind.js';
import type { Origin, Selection } from '../format.js';
import type { Kernel } from '../kernel.js';
import { outcomeOf, type Outcomes } from '../listed-records.js';
import { inUtf8Message, refusingWhole, type MessageConverter } from '../messages.js';
import { textStart } from '../text/encoding.js';
import type { Carried } from './carry.js';
import { faultIn, OPEN_ARRAY } from './faults.js';
import { jsonKernel } from './fields.js';
import { JsonFramer, Within, type Wrapping } from './framer.js';
import { jsonMessagePlan } from './message.js';
import { isCollection, isGeoJson, isOneArrayRecord, wrappingOf } from './outline.js';
import { membersOf } from './members.js';
import { find, lacksRecords, pastSpace } from './paths.js';
import type { JsonSettings } from './settings.js';

/** What the records of a message are. */
type Shape = 'objects' | 'features' | 'arrays';

interface ShapeReader {
  readonly kernel: Kernel;
  readonly read: (head: number) => Row;
}

/** Puts a message into a kernel, and returns where its first byte is there. */
export function load(kernel: Kernel, bytes: Buffer): number {
  kernel.restart(0, 1);
  kernel.append(bytes);
  return kernel.start;
}

/** Throws a `RowError` unless the kernel holds one JSON value and nothing else. Returns where that starts. */
export function checkWhole(kernel: Kernel): number {
  const { end } = kernel;
  const start = pastSpace(kernel, kernel.start);
  if (start === end) throw new RowError('the message is empty');
  if (pastSpace(kernel, kernel.exports.skipJson(start, end)) !== end)
    throw new RowError(faultIn(kernel, start, end));
  return start;
}

export function documentConverter(
  settings: JsonSettings,
  selection: Selection,
  options: MessageOptions,
): MessageConverter['convert'] {
  const toUtf8 = inUtf8Message(settings.encoding);
  const named = wrappingOf(settings, false);
  const given = named && { ...named, mayBeLog: false };
  const collection = wrappingOf(settings, true);
  const readers = new Map<Shape, ShapeReader>();
  let scout: Kernel | undefined;
  let framer: JsonFramer | undefined;
  const carried = (): Carried => framer?.carried ?? [];

  function readerOf(shape: Shape): ShapeReader {
    const known = readers.get(shape);
    if (known) return known;
    const type = shape === 'features' ? 'geojson' : 'json';
    const { kernel, plan } = jsonMessagePlan({ ...settings, type }, selection, options, {
      carried,
      hasArrays: shape === 'arrays',
    });
    const readRow = recordReader(kernel, plan);
    const read = (head: number): Row => {
      if (kernel.i32[head + 3] !== plan.usual) plan.check?.(head);
      return readRow(head);
    };
    readers.set(shape, { kernel, read });
    return { kernel, read };
  }

  /** Tells how a message holds its records. Throws a `RowError` if it holds none. */
  function outline(bytes: Buffer): { shape: Shape; within: number; wrapping: Wrapping | undefined } {
    const kernel = (scout ??= jsonKernel([], {
      geometryName: undefined,
      known: new Set(),
      itemName: String,
    }));
    load(kernel, bytes);
    const start = checkWhole(kernel);
    const text = (): string => kernel.bytes.toString('utf8', start, kernel.end);
    const isArray = kernel.bytes[start] === OPEN_ARRAY;
    const isFeatures = !given && !isArray && isCollection(membersOf(text()), settings);
    const wrapping = isFeatures ? collection : given;
    if (wrapping && find(kernel, start, wrapping.records) === 0)
      throw new RowError(`the message ${lacksRecords(wrapping.records.text, text())}`);
    const within = wrapping || (isArray && !isOneArrayRecord(text())) ? Within.top : Within.sequence;
    const plain = settings.type === 'geojson' || isFeatures ? 'features' : 'objects';
    if (plain === 'features' || (within === Within.sequence && !isArray))
      return { shape: plain, within, wrapping };

    const first = new JsonFramer(kernel, '', { within }, wrapping && { ...wrapping, carry: [] });
    let shape: Shape = 'objects';
    for (let found = first.next(true); found; found = first.next(true)) {
      for (let record = 0; 'count' in found && record < found.count; record++) {
        const head = kernel.firstHead + record * kernel.stride;
        if (kernel.bytes[kernel.i32[head]] !== OPEN_ARRAY) {
          const isFeature = isGeoJson(kernel.bytes.toString('utf8', kernel.i32[head], kernel.i32[head + 1]));
          return { shape: isFeature ? 'features' : 'objects', within, wrapping };
        }
        shape = 'arrays';
      }
    }
    return { shape, within, wrapping };
  }

  function convert({ line, raw }: Origin, into: Outcomes): void {
    const utf8 = toUtf8(asBuffer(raw));
    const bytes = utf8.subarray(textStart(utf8));
    const { shape, within, wrapping } = outline(bytes);
    const { kernel, read } = readerOf(shape);
    const base = load(kernel, bytes);
    framer = new JsonFramer(kernel, '', { within }, wrapping);
    for (let found = framer.next(true); found; found = framer.next(true)) {
      if (!('count' in found)) into.add({ line, raw: found.raw }, new RowError(found.reason));
      for (let record = 0; 'count' in found && record < found.count; record++) {
        const head = kernel.firstHead + record * kernel.stride;
        const own = bytes.subarray(kernel.i32[head] - base, kernel.i32[head + 1] - base);
        into.add(
          { line, raw: within === Within.sequence ? raw : own },
          outcomeOf(() => read(head)),
        );
      }
    }
  }

  return refusingWhole(convert);
}
