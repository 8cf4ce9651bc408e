// What `init` keeps of a feed or a topic, to look at as it does at a file.
import { isUtf8 } from 'node:buffer';
import { writeFile } from 'node:fs/promises';
import type { z } from 'zod';
import type { FormatSettings } from '../formats/format-spec.js';
import { gtfsRt } from '../formats/gtfs-rt/format.js';
import { UsageError } from '../model/errors.js';
import { silentLog } from '../model/log.js';
import { bytesInput } from '../sources/feeds/bytes-input.js';
import { asJsonLines } from '../sources/feeds/message-decoding.js';
import { scratchPath } from '../sources/feeds/scratch.js';
import type { SourceContext } from '../sources/source.js';
import { checkSettings } from '../topology/check-settings.js';

export interface FeedSample {
  /** The file that holds the sample. */
  readonly path: string;
  /** Holds no secret. */
  readonly shown: string;
  /** What to name the topology after. */
  readonly stem: string;
  /** The settings that stand where `file` would. */
  readonly source: Readonly<Record<string, unknown>>;
  readonly kafka?: Readonly<Record<string, unknown>>;
  /** Where the sample is read in a way that its content does not tell. */
  readonly format?: FormatSettings;
  /** What the source gives. `rows` have been decoded already, by the schemas of a registry. */
  readonly holds: 'file' | 'messages' | 'rows';
}

export const probeContext: SourceContext = {
  format: undefined,
  declared: [],
  zone: 'UTC',
  log: silentLog,
  offline: false,
  isProbe: true,
  folderOf: () => process.cwd(),
};

export function settingsFromUrl<Settings>(spec: z.ZodType<Settings>, given: unknown): Settings {
  const checked = checkSettings(spec, given);
  if ('value' in checked) return checked.value;
  throw new UsageError(`The URL cannot be used: ${checked.errors[0].message}`);
}

/** Writes messages as a file that has the same records. */
export async function saveMessages(
  name: string,
  messages: readonly Buffer[],
  given: FormatSettings | undefined,
): Promise<Pick<FeedSample, 'path' | 'format' | 'holds'>> {
  const largest = messages.reduce((a, b) => (b.length > a.length ? b : a));
  const sample = { input: bytesInput(name, largest), bytes: largest, stoppedBy: 'end' } as const;
  const format = given ?? (gtfsRt.files?.recognizes?.(sample, {}) ? { type: 'gtfs-rt' } : undefined);
  const isBinary = format?.type === 'gtfs-rt' || format?.type === 'protobuf';
  if (!format && !isUtf8(largest))
    throw new UsageError(
      `The messages of ${name} are not text. Say what they are, as in --format '{ type: protobuf, proto: bus.proto }'.`,
    );
  const isJson =
    2 * messages.filter((bytes) => /^\s*[[{]/.test(bytes.toString('utf8', 0, 100))).length >= messages.length;
  const lines = (): Buffer =>
    Buffer.from(messages.map((bytes) => `${bytes.toString().trimEnd()}\n`).join(''));
  const path = scratchPath();
  await writeFile(path, isBinary ? largest : isJson ? asJsonLines(messages) : lines());
  return { path, format, holds: 'messages' };
}
