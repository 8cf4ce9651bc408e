// Reads each body of a polled URL as a file. All its rows make one chunk, so no checkpoint holds a part of a body.
import { rm, writeFile } from 'node:fs/promises';
import { formatsWith, settingsOf } from '../../formats/format-spec.js';
import type { BadRecord, Input, Layout, Origin, Selection } from '../../formats/format.js';
import { inspect } from '../../formats/inspect.js';
import type { BatchedMessages } from '../../formats/message-batcher.js';
import { unknownKeyWarner } from '../../formats/unknown-keys.js';
import { listed } from '../../formats/json/record-check.js';
import { Batch } from '../../model/batch.js';
import { GeoweirError, SpecError } from '../../model/errors.js';
import { logTo, type Log } from '../../model/log.js';
import { matchColumns, type Column } from '../../model/schema.js';
import type { Row } from '../../model/value.js';
import { FileInput } from '../file-input.js';
import { formatOfMessages, messageFormat } from '../message-format.js';
import type { SourceContext } from '../source.js';
import { bytesInput } from './bytes-input.js';
import { DECLARE_ALL, type Decoding, type Numbered } from './decoding.js';
import type { Feed } from './protocol.js';
import type { Receiver } from './receiver.js';
import { scratchPath } from './scratch.js';

/** All the rows of a body are held at once, and a compressed one can have any number. */
export const MAX_BODY_ROWS = 1_000_000;
/** With a `schema`, how long the start waits for a body that may show further columns. */
const GLANCE_MS = 5000;
const MAX_NOTES = 100;

/** The first bytes of zip, Parquet, GeoPackage and FlatGeobuf, whose readers need a file to seek in. */
// eslint-disable-next-line no-control-regex -- A zip archive starts with these.
const SEEKABLE = /^(?:PK\x03\x04|PAR1|SQLite format|fgb)/;

export async function bodyDecoding(
  feed: Feed,
  given: SourceContext,
  lookAhead: () => Promise<Receiver>,
): Promise<Decoding> {
  const context = { ...given, log: sayingOnce(given.log) };
  const fixed = await columnsWithoutLook(feed, { ...context, declared: [] });
  const declared =
    context.declared.length > 0 ? ((await columnsWithoutLook(feed, context)) ?? context.declared) : undefined;
  let first: Layout | undefined;
  if (!fixed && !context.offline)
    first = await firstLayout(feed, context, await lookAhead(), declared !== undefined);
  // Or else an error page in plain text would pass for a table with no rows.
  const format = first?.description.includes('JSON')
    ? { type: 'json', ...settingsOf(context.format) }
    : context.format;
  const seen = first?.columns ?? context.sampled;
  // The columns do not depend on whether the server answered, unless the topology names one that was not declared.
  const more = declared && seen?.filter(({ name }) => matchColumns(declared, name).length === 0);
  const check = fixed || declared || !seen ? undefined : columnChecker(feed.name, seen, given.log);
  return {
    name: first?.description ?? settingsOf(format).type,
    columns: fixed ? (declared ?? fixed) : context.offline ? seen : (declared ?? seen),
    otherColumns:
      fixed || context.offline
        ? undefined
        : more?.length
          ? [...(declared ?? []), ...more]
          : first?.otherColumns,
    open: (selection) => (messages) =>
      recordsOf(feed.name, messages[0], selection, { ...context, format }, check),
  };
}

/** Compares a body's columns with those of the first. A body with none of them, such as a server's error, is refused. */
function columnChecker(name: string, first: readonly Column[], log: Log): (layout: Layout) => void {
  const warn = unknownKeyWarner(name, first, log, DECLARE_ALL);
  return ({ columns = [], unseen }) => {
    const own = columns.map((column) => column.name).filter((key) => !unseen?.includes(key));
    if (own.length > 0 && own.every((key) => matchColumns(first, key).length === 0))
      throw new GeoweirError(
        'BAD_FILE',
        `the body has none of the columns of the first. It has ${listed(own)}`,
      );
    own.forEach(warn);
  };
}

async function columnsWithoutLook(
  feed: Feed,
  context: SourceContext,
): Promise<readonly Column[] | undefined> {
  const { messages } = formatOfMessages(context);
  if (context.converter) return context.converter.columns;
  return messages && (await messageFormat(feed.name, context)).columns;
}

/** The layout of the first body that has records. With `isOptional`, it gives up when a poll fails or is slow. */
async function firstLayout(
  feed: Feed,
  context: SourceContext,
  receiver: Receiver,
  isOptional: boolean,
): Promise<Layout | undefined> {
  const endMs = isOptional || context.isProbe ? performance.now() + GLANCE_MS : Infinity;
  for (let index = 0; ; index++) {
    while (receiver.waiting.length <= index) {
      if ((isOptional && receiver.hasFailed) || performance.now() >= endMs) return undefined;
      await receiver.change(endMs - performance.now());
    }
    const { bytes, fault } = receiver.waiting[index];
    const found = fault ?? (await withLayout(feed.name, bytes, context, (layout) => Promise.resolve(layout)));
    if (typeof found !== 'string' && found.columns?.some(({ name }) => !found.unseen?.includes(name)))
      return found;
    if (isOptional) return undefined;
    const message = `${feed.name} shows no columns yet: ${typeof found === 'string' ? found : 'it has no records'}.`;
    if (receiver.isFull || context.isProbe)
      throw new SpecError(`${message} Check \`format\`, or add a \`schema\`.`, [feed.kind]);
    context.log.warn(`${message} The job starts when it does, or at once with a \`schema\`.`);
  }
}

/** Gives the reason, as text, if the body cannot be read. */
async function withLayout<Result extends object>(
  name: string,
  bytes: Buffer,
  context: SourceContext,
  use: (layout: Layout) => Promise<Result>,
): Promise<Result | string> {
  const type = settingsOf(context.format).type;
  const mustSeek =
    SEEKABLE.test(bytes.toString('latin1', 0, 16)) ||
    formatsWith('files').some((format) => format.name === type && format.files.access === 'seekable');
  const path = mustSeek ? scratchPath() : undefined;
  try {
    if (path !== undefined) await writeFile(path, bytes);
    const input: Input = path === undefined ? bytesInput(name, bytes) : new FileInput(path, name);
    return await use(await inspect(input, context.format, context));
  } catch (error) {
    if (!(error instanceof GeoweirError)) throw error;
    return error.message.replace(/\.$/, '');
  } finally {
    if (path !== undefined) await rm(path, { force: true });
  }
}

async function recordsOf(
  name: string,
  { bytes, fault, number }: Numbered,
  selection: Selection,
  context: SourceContext,
  check?: (layout: Layout) => void,
): Promise<BatchedMessages> {
  const gather = async (layout: Layout): Promise<BatchedMessages> => {
    check?.(layout);
    const rows: Row[] = [];
    const origins: Origin[] = [];
    const bad: BadRecord[] = [];
    // A reader uses its buffers again.
    const kept = <Record extends Origin>(record: Record): Record => ({
      ...record,
      line: number,
      raw: Buffer.from(record.raw),
    });
    for await (const records of layout.read(selection)) {
      for (const [index, row] of records.batch.rows().entries()) {
        rows.push(row);
        origins.push(kept(records.origin(index)));
      }
      for (const record of records.bad) bad.push(kept(record));
      if (rows.length + bad.length > MAX_BODY_ROWS)
        throw new GeoweirError('TOO_LARGE', `the body has more records than the limit of ${MAX_BODY_ROWS}`);
    }
    return {
      batch: Batch.ofRows(rows),
      bad,
      origin: (row) => origins[row],
      messageOf: () => 0,
      tombstones: 0,
    };
  };
  const found = fault ?? (await withLayout(name, bytes, context, gather));
  if (typeof found !== 'string') return found;
  const origin = { line: number, raw: bytes };
  return {
    batch: Batch.ofRows([]),
    bad: [{ ...origin, reason: found }],
    origin: () => origin,
    messageOf: () => 0,
    tombstones: 0,
  };
}

/** A reader would make the same remarks on every body. */
function sayingOnce(log: Log): Log {
  const said = new Set<string>();
  return logTo((level, message, fields) => {
    const gist = message.replace(/\d+/g, '');
    if (said.has(gist) || said.size >= MAX_NOTES) return;
    said.add(gist);
    log[level](message, fields);
  });
}
