import type { Format } from '../format-kind.js';

/** Debezium's change events, as its JSON converter writes them, with or without their schemas. */
export const debezium: Format = {
  name: 'debezium',
  label: 'Debezium',
  endings: [],
  registryType: 'JSON',
  files: {
    access: 'text',
    layout: async (sample, _, options) => (await import('./layout.js')).debeziumFileLayout(sample, options),
  },
  messages: {
    layout: async (_, options) => (await import('./layout.js')).debeziumMessageLayout(options),
  },
};
