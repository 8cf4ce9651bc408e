// Chooses the format of a topic's values, and checks the source's settings against it.
import type { Format } from '../formats/format-kind.js';
import { formatsWith, settingsOf, takesSetting } from '../formats/format-spec.js';
import { defaultFormats, formats } from '../formats/kinds.js';
import { SpecError } from '../model/errors.js';
import type { ValueFormat } from './kafka-messages.js';
import type { KafkaSourceSettings } from './kafka-spec.js';
import { formatOfMessages, messageFormat } from './message-format.js';
import type { SourceContext } from './source.js';

/** The format that is named, else the one whose schema file is given, else the one that the settings imply. */
function formatOf(settings: KafkaSourceSettings, context: SourceContext): Format {
  const bySchema = formatsWith('schemas').find(({ schemas }) => settings[schemas.fileKey] !== undefined);
  return bySchema && settingsOf(context.format).type === undefined ? bySchema : formatOfMessages(context);
}

export async function topicFormat(
  settings: KafkaSourceSettings,
  context: SourceContext,
): Promise<ValueFormat & { readonly name: string }> {
  if (context.converter) return messageFormat(settings.topic, context);
  const format = formatOf(settings, context);
  const { name, messages, schemas, registryType } = format;
  const withSchemas = formatsWith('schemas');
  const refuseKey = (key: string, takers: readonly Format[]): void => {
    if (settings[key] === undefined || takers.includes(format)) return;
    const choices = takers.map((each) => `\`format: ${each.name}\``).join(' or ');
    throw new SpecError(`\`${key}\` is only for ${choices}.`, ['kafka', key]);
  };
  for (const each of withSchemas) refuseKey(each.schemas.fileKey, [each]);
  refuseKey('subjectStrategy', withSchemas);
  const usesRegistry = context.kafka?.schemaRegistry !== undefined && settings.framing !== 'plain';
  if (schemas && (usesRegistry || !messages || settings.subjectStrategy !== undefined)) {
    const { schemaFormat } = await import('./kafka-schemas.js');
    return { name, ...(await schemaFormat({ ...format, schemas }, settings, context)) };
  }
  if (!messages) {
    const names = formats.filter((each) => each.messages ?? each.schemas).map((each) => each.name);
    throw new SpecError(
      `A Kafka record holds ${names.slice(0, -1).join(', ')} or ${names[names.length - 1]}, not ${name}.`,
      ['format'],
    );
  }
  if (registryType === undefined && settings.framing !== undefined) {
    const labelOf = (type: string): string | undefined =>
      formats.find((each) => each.registryType === type)?.label;
    const labels = new Set(formatsWith('registryType').map((each) => labelOf(each.registryType)));
    throw new SpecError(`\`framing\` is only for ${[...labels].sort().join(' and ')}.`, ['kafka', 'framing']);
  }
  const layout = await messageFormat(settings.topic, context);
  if (!layout.columns) {
    const example = '`schema: { id: string, at: date, lon: double, lat: double }`';
    throw new SpecError(`A topic has no header to tell its columns. Declare them, as in ${example}.`, [
      'kafka',
    ]);
  }
  return {
    ...layout,
    // Text starts with neither byte that a schema id does, unless it is in UTF-16.
    skipsSchemaId:
      registryType !== undefined &&
      !schemas &&
      settings.framing !== 'plain' &&
      new TextDecoder(settingsOf(context.format).encoding).encoding !== 'utf-16be',
  };
}

/** Why a key under `format` does nothing for messages in this format. Undefined if it has a use. */
function whyUnused(format: Format, key: string, value: unknown): string | undefined {
  const forFiles = formats.flatMap(({ messages }) => messages?.fileSettings?.[key] ?? []).at(0);
  if (forFiles) return value === forFiles.unless ? undefined : forFiles.reason;
  if (key === 'member') return 'a record is not an archive';
  const taker = formats.find((each) => takesSetting(each, key));
  if (!taker || takesSetting(format, key)) return undefined;
  return format.settings
    ? `it is for ${taker.label}, and these records are ${format.label}`
    : `its records are ${format.label}`;
}

/** A sentence for each setting of a topic's source or table that does nothing. */
export function unusedSettings(settings: KafkaSourceSettings, context: SourceContext): string[] {
  // A converter takes `encoding`, as the default format does, and allows no other format's keys.
  const format = context.converter ? defaultFormats.message : formatOf(settings, context);
  const unused = new Map<string, string>();
  for (const [key, value] of Object.entries(settingsOf(context.format))) {
    const reason = whyUnused(format, key, value);
    if (reason !== undefined) unused.set(`format.${key}`, reason);
  }
  const fileKeys = formatsWith('schemas').map(({ schemas }) => schemas.fileKey);
  for (const key of [...fileKeys, 'framing', 'subjectStrategy', 'recordName'])
    if (context.converter && settings[key] !== undefined) unused.set(key, 'the converter reads its records');
  if (context.isTable && settings.partitions !== undefined)
    unused.set('partitions', 'a table reads every partition that there is');
  if (context.isTable && settings.agedOut === 'skip')
    unused.set('agedOut', 'a table is what its topic holds now');

  return [...unused].map(
    ([key, reason]) => `\`${key}\` does nothing for the topic \`${settings.topic}\`: ${reason}.`,
  );
}
