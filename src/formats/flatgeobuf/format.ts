import type { Format } from '../format-kind.js';

export const flatgeobuf: Format = {
  name: 'flatgeobuf',
  label: 'FlatGeobuf',
  endings: ['fgb'],
  files: {
    access: 'binary',
    // eslint-disable-next-line no-control-regex -- The version comes between the two names.
    recognizes: ({ bytes }) => /^fgb[\0-\x08]fgb/.test(bytes.toString('latin1', 0, 7)),
    layout: async ({ input }, _, options) => (await import('./layout.js')).flatgeobufLayout(input, options),
  },
  binary: async (schema, options) => (await import('./writer.js')).flatgeobufOutput(schema, options),
};
