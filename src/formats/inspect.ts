// Tells the format of an input, and hands the input to that format's reader.
import { GeoweirError, SpecError } from '../model/errors.js';
import { refuseBinary, refuseForeign } from './foreign-files.js';
import type { Format } from './format-kind.js';
import { formatNamed, formatsWith, settingsOf, type FormatSettings, type FormatSpec } from './format-spec.js';
import type { Input, Layout, ReadOptions } from './format.js';
import { warnOfIdleSettings } from './idle-settings.js';
import { endingOf, takeSample, type Sample } from './sample.js';
import { inUtf8 } from './text/encoding.js';

export { formatSpec, type FormatSpec } from './format-spec.js';

const ZIP_NAME = /\.zip$/i;

function isZip({ input, bytes }: Sample): boolean {
  // eslint-disable-next-line no-control-regex -- These are a zip archive's first bytes.
  return /^PK(?:\x03\x04|\x05\x06)/.test(bytes.toString('latin1', 0, 4)) || ZIP_NAME.test(input.name);
}

function recognized(sample: Sample, settings: FormatSettings, isText: boolean): Format | undefined {
  return formatsWith('files').findLast(
    ({ files, endings }) =>
      (files.access === 'text') === isText &&
      (files.recognizes?.(sample, settings) ?? endings.includes(endingOf(sample.input.name))),
  );
}

/** The format of an input, and its sample as that format reads it: in UTF-8, if it is text. */
async function identify(sample: Sample, settings: FormatSettings): Promise<[Format, Sample]> {
  const { name } = sample.input;
  if (settings.type === undefined && isZip(sample))
    throw new GeoweirError('BAD_FILE', `${name} is an archive in an archive. Unpack it first.`);
  const known =
    settings.type === undefined ? recognized(sample, settings, false) : formatNamed(settings.type);
  if (known && known.files?.access !== 'text') return [known, sample];
  refuseForeign(sample);
  const text = await inUtf8(sample, settings.encoding);
  if (settings.delimiter === undefined) refuseBinary(text);
  const format = known ?? recognized(text, settings, true);
  // Any other text is taken for a table.
  if (!format)
    throw new GeoweirError('BAD_FILE', `${name} is XML or HTML. XML is read with a \`converter\`.`);
  return [format, text];
}

async function layoutOf(given: Sample, settings: FormatSettings, options: ReadOptions): Promise<Layout> {
  const [format, sample] = await identify(given, settings);
  const { name } = sample.input;
  if (!format.files)
    throw new SpecError(`Only messages are read as \`${format.name}\`, not files.`, ['format']);
  warnOfIdleSettings(name, format, settings, options.log);
  const layout = await format.files.layout(sample, { ...settings, type: format.name }, options);
  if (layout.crs === undefined || options.crs !== undefined) return layout;
  return (await import('./reprojection.js')).reprojected(name, layout, layout.crs);
}

/** Looks at the start of an input, to tell its format and columns. What `format` leaves out is found there. */
export async function inspect(
  input: Input,
  format: FormatSpec | undefined,
  options: ReadOptions,
): Promise<Layout> {
  const settings = settingsOf(format);
  const isNamed = ({ name, endings }: Format): boolean =>
    settings.type === undefined
      ? endings.some((ending) => input.name.toLowerCase().endsWith(`.${ending}`))
      : settings.type === name;
  const seekable = formatsWith('files').find((each) => each.files.access === 'seekable' && isNamed(each));
  if (seekable && !ZIP_NAME.test(input.name))
    return layoutOf(
      { input, bytes: Buffer.alloc(0), stoppedBy: 'size' },
      { ...settings, type: seekable.name },
      options,
    );

  const sample = await takeSample(input);
  const isArchive = isZip(sample);
  const zipped = formatsWith('files').find(
    ({ name, files }) =>
      isArchive &&
      files.isZip &&
      (settings.type ? settings.type === name : files.recognizes?.(sample, settings)),
  );
  if (zipped) return layoutOf(sample, { ...settings, type: zipped.name }, options);
  const own = isArchive ? { ...settings, member: undefined } : settings;
  const open = (each: Sample, asked: ReadOptions): Layout | Promise<Layout> =>
    options.converter?.layoutOf(each) ?? layoutOf(each, own, asked);
  if (!isArchive) return open(sample, options);
  const { zipLayout } = await import('./zip/layout.js');
  return zipLayout(input, settings.member, options, async (member, asked) =>
    open(await takeSample(member), asked),
  );
}
