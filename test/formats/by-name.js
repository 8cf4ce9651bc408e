// The encoders and message readers of the formats, by name.
import { formatsWith, partOf, settingsOf } from '../../src/formats/format-spec.js';

export const encoders = Object.fromEntries(
  formatsWith('text').flatMap(({ name, text, files }) => (files ? [[name, text.encoder]] : [])),
);

function open(format, selection, options) {
  const settings = settingsOf(format);
  const type = settings.type ?? (settings.delimiter === undefined ? 'json' : 'csv');
  return partOf(type, 'messages').open(selection, { ...settings, type }, options);
}

export const messageDecoder = (format, selection, options) => open(format, selection, options).decode;

export const messageGatherer = (format, selection, options) =>
  open(format, { ...selection, asVectors: true }, options);
