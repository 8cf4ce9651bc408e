import type { Schema } from '../model/schema.js';
import { delimitedEncoder } from './csv/encoder.js';
import type { Encoder, EncoderFactory } from './format.js';
import { featureEncoder, jsonRecordEncoder, type RecordEncoder } from './json/encoder.js';

export type { RecordEncoder };

function linesOf(encode: RecordEncoder): Encoder {
  return {
    header: () => '',
    rows: (rows) => rows.reduce((text, row) => `${text}${encode(row)}\n`, ''),
    footer: () => '',
  };
}

/** One record a line, inside an array. */
function arrayOf(encode: RecordEncoder, opening: string, closing: string): Encoder {
  return {
    header: () => opening,
    rows: (rows, before) =>
      rows.reduce((text, row, index) => text + (before + index > 0 ? ',\n' : '\n') + encode(row), ''),
    footer: () => `\n${closing}\n`,
  };
}

/** The text formats that a whole output can have. */
export const encoders = {
  csv: delimitedEncoder(','),
  tsv: delimitedEncoder('\t'),
  jsonl: (schema) => linesOf(jsonRecordEncoder(schema)),
  json: (schema) => arrayOf(jsonRecordEncoder(schema), '[', ']'),
  geojson: (schema) => arrayOf(featureEncoder(schema), '{"type":"FeatureCollection","features":[', ']}'),
} satisfies Record<string, EncoderFactory>;

/** The formats that one message can have. */
export const recordEncoders = {
  json: jsonRecordEncoder,
  geojson: featureEncoder,
} satisfies Record<string, (schema: Schema) => RecordEncoder>;
