// Reads a feed's messages as those of a topic are read. JSON with no `schema` takes its columns from the first ones.
import { settingsOf } from '../../formats/format-spec.js';
import type { Layout } from '../../formats/format.js';
import { inspect } from '../../formats/inspect.js';
import { MessageBatcher } from '../../formats/message-batcher.js';
import { SpecError } from '../../model/errors.js';
import { silentLog } from '../../model/log.js';
import { formatOfMessages, messageFormat } from '../message-format.js';
import type { SourceContext } from '../source.js';
import { bytesInput } from './bytes-input.js';
import type { Decoding } from './decoding.js';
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
      format = await messageFormat(feed.name, { ...context, format: formatShownBy(seen, context), declared });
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
    const layout = await layoutOf(feed.name, lines, { ...context, format: { type: 'json', ...settings } });
    if (layout) return layout;
    const cause = lines.length === 0 ? 'are not JSON' : 'hold no records';
    const message = `The first messages of ${feed.name} ${cause}. Check \`format\`, or declare the columns, as in ${EXAMPLE}.`;
    if (receiver.isFull || receiver.waiting.length >= SAMPLE_MESSAGES || context.isProbe)
      throw new SpecError(message, [feed.kind]);
    if (seen === 0) context.log.warn(message);
  }
}

/** A message that lacks the `records`, as a greeting does, makes the whole unreadable, so each is then tried alone. */
async function layoutOf(name: string, lines: Buffer, context: SourceContext): Promise<Layout | undefined> {
  const look = async (bytes: Buffer): Promise<Layout | undefined> => {
    const layout = await inspect(bytesInput(name, bytes), context.format, {
      ...context,
      log: silentLog,
    }).catch(() => undefined);
    return layout?.columns?.length ? layout : undefined;
  };
  if (lines.length === 0) return undefined;
  const together = await look(lines);
  if (together) return together;
  for (const line of lines.toString().split('\n').reverse()) {
    const alone = await look(Buffer.from(line));
    if (alone) return alone;
  }
  return undefined;
}
