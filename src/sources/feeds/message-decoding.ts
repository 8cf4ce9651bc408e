// Reads a feed's messages as those of a topic are read. JSON with no `schema` takes its columns from the first ones.
import { settingsOf } from '../../formats/format-spec.js';
import type { Layout } from '../../formats/format.js';
import { inspect } from '../../formats/inspect.js';
import { MessageBatcher } from '../../formats/message-batcher.js';
import { unknownKeyWarner } from '../../formats/unknown-keys.js';
import { messageOf, SpecError } from '../../model/errors.js';
import { silentLog } from '../../model/log.js';
import { formatOfMessages, messageFormat } from '../message-format.js';
import type { SourceContext } from '../source.js';
import { bytesInput } from './bytes-input.js';
import { DECLARE_ALL, type Decoding } from './decoding.js';
import type { Feed } from './protocol.js';
import type { Receiver } from './receiver.js';

/** How long to go on sampling after the first message, which is often only a greeting. */
const SAMPLE_MS = 1000;
const SAMPLE_MESSAGES = 1000;
/** How long a probe waits for a quiet feed, before it leaves the columns unknown. */
const PROBE_MS = 5000;

const EXAMPLE = '`schema: { id: string, at: date, lon: double, lat: double }`';

export async function messageDecoding(
  feed: Feed,
  context: SourceContext,
  lookAhead: () => Promise<Receiver>,
): Promise<Decoding> {
  let format = await messageFormat(feed.name, context);
  const { name, files, registryType } = formatOfMessages(context);
  if (feed.kind === 'tcp' && !context.converter && files?.access !== 'text')
    throw new SpecError(`\`tcp\` reads a message from each line, and ${name} is not text.`, ['format']);
  if (!format.columns) {
    if (registryType !== 'JSON')
      throw new SpecError(`Messages have no header to tell their columns. Declare them, as in ${EXAMPLE}.`, [
        feed.kind,
      ]);
    const seen = context.offline ? undefined : await sampleLayout(feed, context, await lookAhead());
    const declared = seen?.columns ?? context.sampled;
    if (declared)
      format = await messageFormat(feed.name, {
        ...context,
        format: formatShownBy(seen, context),
        declared,
        onUnknownKey: unknownKeyWarner(feed.name, declared, context.log, DECLARE_ALL),
      });
  }
  return {
    ...format,
    open(selection, held) {
      const batcher = new MessageBatcher(format.open(selection), held);
      return (messages) => {
        const sound: number[] = [];
        for (const [index, { bytes, number, fault }] of messages.entries()) {
          if (fault !== undefined) continue;
          batcher.add(bytes, number);
          sound.push(index);
        }
        const batched = batcher.finish();
        const faulty = messages.flatMap(({ bytes, number, fault }) =>
          fault === undefined ? [] : [{ line: number, raw: bytes, reason: fault }],
        );
        return Promise.resolve({
          ...batched,
          bad: [...batched.bad, ...faulty],
          messageOf: (row) => sound[batched.messageOf(row)],
        });
      };
    },
  };
}

/** A file shows that it holds GeoJSON features, but the reader of messages has to be told. */
export function formatShownBy(
  sample: Layout | undefined,
  { format }: SourceContext,
): SourceContext['format'] {
  return sample?.description.includes('GeoJSON') ? { ...settingsOf(format), type: 'geojson' } : format;
}

/** Waits until there are more than `seen` messages, and then a little for more. Gives all that are sound. */
export async function sampleMessages(receiver: Receiver, seen = 0): Promise<Buffer[]> {
  const { waiting } = receiver;
  while (waiting.length <= seen) await receiver.change();
  const endMs = performance.now() + SAMPLE_MS;
  while (waiting.length < SAMPLE_MESSAGES && !receiver.isFull && performance.now() < endMs)
    await receiver.change(endMs - performance.now());
  return waiting.flatMap(({ bytes, fault }) => (fault === undefined && bytes.length > 0 ? [bytes] : []));
}

/** The messages that are JSON objects or arrays, as JSON Lines. */
export function asJsonLines(messages: readonly Buffer[], encoding?: string): Buffer {
  const decoder = new TextDecoder(encoding);
  const lines = messages.flatMap((bytes) => {
    const text = decoder.decode(bytes);
    try {
      const parsed: unknown = JSON.parse(text);
      // JSON has line breaks only between its tokens.
      return typeof parsed === 'object' && parsed !== null ? [`${text.replace(/[\r\n]/g, ' ')}\n`] : [];
    } catch {
      return [];
    }
  });
  return Buffer.from(lines.join(''));
}

async function sampleLayout(
  feed: Feed,
  context: SourceContext,
  receiver: Receiver,
): Promise<Layout | undefined> {
  if (context.isProbe && !(await receiver.hearsWithin(PROBE_MS))) return undefined;
  const { encoding, ...settings } = settingsOf(context.format);
  context.log.info(
    `Waiting for the first messages of ${feed.name}, to see their columns. A \`schema\` spares this.`,
  );
  for (let seen = 0; ; seen = receiver.waiting.length) {
    const lines = asJsonLines(await sampleMessages(receiver, seen), encoding);
    const found = await layoutOf(feed.name, lines, { ...context, format: { type: 'json', ...settings } });
    if (typeof found !== 'string') return found;
    const message = `The first messages of ${feed.name} ${found}. Check \`format\`, or declare the columns, as in ${EXAMPLE}.`;
    if (receiver.isFull || receiver.waiting.length >= SAMPLE_MESSAGES || context.isProbe)
      throw new SpecError(message, [feed.kind]);
    if (seen === 0) context.log.warn(message);
  }
}

/** Or says what is wrong with the messages. One that is unreadable alone, as a greeting may be, is left out. */
async function layoutOf(name: string, lines: Buffer, context: SourceContext): Promise<Layout | string> {
  let fault = 'hold no records';
  const look = async (bytes: Buffer): Promise<Layout | undefined> => {
    const options = { ...context, log: silentLog };
    const layout = await inspect(bytesInput(name, bytes), context.format, options).catch((error: unknown) => {
      fault = `cannot be read: ${messageOf(error).replace(/\.$/, '')}`;
      return undefined;
    });
    return layout?.columns?.length ? layout : undefined;
  };
  if (lines.length === 0) return 'are not JSON';
  const together = await look(lines);
  if (together) return together;
  const sound: string[] = [];
  for (const line of new Set(lines.toString().trimEnd().split('\n')))
    if (await look(Buffer.from(line))) sound.push(line);
  return (sound.length > 0 ? await look(Buffer.from(sound.join('\n'))) : undefined) ?? fault;
}
