// Chooses the format of a source's messages, wherever they come from.
import type { Format, MessageLayout, MessageOptions } from '../formats/format-kind.js';
import { formatNamed, settingsOf } from '../formats/format-spec.js';
import { defaultFormats, formats } from '../formats/kinds.js';
import { SpecError } from '../model/errors.js';
import type { SourceContext } from './source.js';

export interface MessageFormat extends MessageLayout {
  /** For `explain`. */
  readonly name: string;
}

/** The format that is named, else the one that the settings imply. */
export function formatOfMessages({ format }: Pick<SourceContext, 'format'>): Format {
  const given = settingsOf(format);
  if (given.type !== undefined) return formatNamed(given.type);
  return formats.find(({ messages }) => messages?.isImpliedBy?.(given)) ?? defaultFormats.message;
}

/**
 * How to read the messages of `inputName` by the source's `format` or `converter`. Its `columns` are undefined where
 * they have to be declared, and are not.
 */
export async function messageFormat(
  inputName: string,
  context: SourceContext & MessageOptions,
): Promise<MessageFormat> {
  const { converter } = context;
  if (converter) {
    // This fails now, and not on the first record, if the converter needs files.
    converter.messageReader({ columns: [], width: 0 }, inputName);
    return {
      name: 'converter',
      columns: converter.columns,
      open: (selection) => ({ convert: converter.messageReader(selection, inputName) }),
    };
  }
  const { name, messages } = formatOfMessages(context);
  if (!messages) {
    const names = formats.filter((each) => each.messages).map((each) => each.name);
    const choices = `${names.slice(0, -1).join(', ')} or ${names[names.length - 1]}`;
    throw new SpecError(`A message holds ${choices}, not ${name}.`, ['format']);
  }
  return { name, ...(await messages.layout({ ...settingsOf(context.format), type: name }, context)) };
}
