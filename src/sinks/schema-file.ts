import type { WritingSettings } from '../formats/format-kind.js';
import { formatNamed } from '../formats/format-spec.js';
import { protoSettings } from '../formats/protobuf/settings.js';
import { SpecError } from '../model/errors.js';
import type { SinkContext } from './sink.js';

/** Checks the keys with which a sink names a schema file, and the rows against that schema. */
export function planWriting(
  format: string,
  settings: WritingSettings,
  topic: string,
  context: SinkContext,
): WritingSettings {
  const { schemas } = formatNamed(format);
  const given = protoSettings.keyof().options.find((key) => settings[key] !== undefined);
  if (given !== undefined && !schemas?.check)
    throw new SpecError(`\`${given}\` is only for \`format: protobuf\`.`, [given]);
  const writing = { ...settings, folderOf: (path: string) => context.folderOf(path) };
  schemas?.check?.(context.schema, topic, writing);
  return writing;
}
