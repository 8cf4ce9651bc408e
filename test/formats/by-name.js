// The encoders and message readers of the formats, by name.
import { formatsWith, partOf, settingsOf } from '../../src/formats/format-spec.js';
import { SEVERAL_RECORDS } from '../../src/formats/messages.js';
import { RowError } from '../../src/model/errors.js';

export const encoders = Object.fromEntries(
  formatsWith('text').flatMap(({ name, text, files }) => (files ? [[name, text.encoder]] : [])),
);

function open(format, selection, options) {
  const settings = settingsOf(format);
  const type = settings.type ?? (settings.delimiter === undefined ? 'json' : 'csv');
  return partOf(type, 'messages')
    .layout({ ...settings, type }, options)
    .open(selection);
}

/** Gives the function that reads one message into a row. */
export function messageDecoder(format, selection, options) {
  const gatherer = open(format, selection, options);
  return (bytes, start, end) => {
    try {
      gatherer.add(bytes, start, end, 0);
    } catch (error) {
      throw error === SEVERAL_RECORDS ? new RowError(error.message) : error;
    }
    return gatherer.finish(1).row(0);
  };
}
