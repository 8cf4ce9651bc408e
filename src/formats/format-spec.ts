// The `format` key of a source, put together from what the formats declare.
import { z } from 'zod';
import { UsageError } from '../model/errors.js';
import type { Format } from './format-kind.js';
import { formats } from './kinds.js';
import type { TextSettings } from './text/settings.js';

const readable = formats.filter(({ files, messages, schemas }) => files ?? messages ?? schemas);
const nameSpec = z.enum(readable.map(({ name }) => name));
const specs = [...new Set(readable.flatMap(({ settings }) => settings ?? []))];

const settingsSpec = z
  .strictObject({
    type: nameSpec.optional().describe('The format. By default the name and content tell it.'),
    // The reference lists keys in this order, so those of the most general format come first.
    ...specs[0].shape,
    member: z.string().optional().describe('Which files of a zip archive to read. It may hold `*`.'),
    ...Object.fromEntries(specs.flatMap(({ shape }) => Object.entries(shape))),
  })
  .check(...specs.flatMap(({ def }) => (def.checks ?? []) as z.core.$ZodCheck<object>[]));

export const formatSpec = z
  .union([nameSpec, settingsSpec])
  .describe('How the input is written: the name of a format, or a mapping of its settings.');

/** Any format's settings. Only its own code knows the types of its own keys. */
export type FormatSettings = TextSettings & { readonly member?: string; readonly [key: string]: unknown };

export type FormatSpec = string | FormatSettings;

export function settingsOf(format: FormatSpec | undefined): FormatSettings {
  return typeof format === 'string' ? { type: format } : (format ?? {});
}

export function formatNamed(name: string): Format {
  const format = formats.find((each) => each.name === name);
  if (!format) throw new UsageError(`There is no format \`${name}\`.`);
  return format;
}

/** One part of a format. The spec that accepted the name has made sure that it is there. */
export function partOf<Part extends keyof Format>(name: string, part: Part): NonNullable<Format[Part]> {
  const found = formatNamed(name)[part];
  if (found === undefined) throw new UsageError(`The format \`${name}\` cannot be used here.`);
  return found;
}

export function takesSetting({ settings }: Format, key: string): boolean {
  return settings !== undefined && key in settings.shape;
}

/** The formats that have this part, in the order of the list. */
export function formatsWith<Part extends keyof Format>(
  part: Part,
): (Format & Required<Pick<Format, Part>>)[] {
  return formats.filter(
    (format): format is Format & Required<Pick<Format, Part>> => format[part] !== undefined,
  );
}

/** Whether a file has a name like those that belong beside another, as a shapefile's `.dbf` does. */
export function isSidecar(name: string): boolean {
  return formats.some(({ files: { sidecars } = {} }) =>
    [...(sidecars?.read ?? []), ...(sidecars?.unread ?? [])].some((ending) =>
      name.toLowerCase().endsWith(`.${ending}`),
    ),
  );
}
