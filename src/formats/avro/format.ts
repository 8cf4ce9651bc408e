import type { Format } from '../format-kind.js';

/** Avro: object container files, and messages that each hold one record. */
export const avro: Format = {
  name: 'avro',
  label: 'Avro',
  endings: ['avro'],
  files: {
    access: 'binary',
    // The name counts too, so that a damaged file fails as what it is.
    recognizes: ({ input, bytes }) =>
      bytes.toString('latin1', 0, 4) === 'Obj\x01' || /\.avro$/i.test(input.name),
    archiveMembers: /\.avro$/i,
    layout: async ({ input }, _, options) =>
      (await import('./container-layout.js')).avroLayout(input, options),
  },
  registryType: 'AVRO',
  schemas: {
    fileKey: 'avroSchema',
    fileDescription: 'An `.avsc` file, which gives the columns of Avro records.',
    load: async () => (await import('./message-codec.js')).avroCodec,
  },
  binary: async (schema, options) => (await import('./file-output.js')).avroOutput(schema, options),
};
