import { settingsOf } from '../formats/format-spec.js';
import type { KafkaSourceSettings } from './kafka.js';
import type { SourceContext } from './source.js';

const ONE_ROW = 'each record is one row';

/** The keys of `format` that are about a whole file. */
const fileKeys = new Map([
  ['records', `${ONE_ROW}. To take several rows from one, use a JSON \`converter\` with \`feature-path\``],
  ['header', `${ONE_ROW}, in the order of \`schema\``],
  ['skipLines', ONE_ROW],
  ['member', 'a record is not an archive'],
]);

const JSON_KEYS = ['encoding', 'decimal', 'dateOrder'];

/** A sentence for each setting of a topic's source or table that does nothing. */
export function unusedSettings(settings: KafkaSourceSettings, context: SourceContext): string[] {
  const { type, ...format } = settingsOf(context.format);
  const isAvro = type === 'avro' || (type === undefined && settings.avroSchema !== undefined);
  const isCsv = type === 'csv' || type === 'tsv' || (type === undefined && format.delimiter !== undefined);
  const unused = new Map<string, string>();

  for (const [key, value] of Object.entries<unknown>(format)) {
    // These two say only what is so.
    if ((key === 'header' && value === false) || (key === 'skipLines' && value === 0)) continue;
    let reason = fileKeys.get(key);
    if (isAvro && !context.converter) reason ??= 'its records are Avro';
    else if (!isCsv && !JSON_KEYS.includes(key)) reason ??= 'it is for CSV, and these records are JSON';
    if (reason !== undefined) unused.set(`format.${key}`, reason);
  }
  for (const key of ['avroSchema', 'framing', 'subjectStrategy', 'recordName'] as const)
    if (context.converter && settings[key] !== undefined) unused.set(key, 'the converter reads its records');
  if (context.isTable && settings.partitions !== undefined)
    unused.set('partitions', 'a table reads every partition that there is');
  if (context.isTable && settings.agedOut === 'skip')
    unused.set('agedOut', 'a table is what its topic holds now');

  return [...unused].map(
    ([key, reason]) => `\`${key}\` does nothing for the topic \`${settings.topic}\`: ${reason}.`,
  );
}
