import type { Format } from '../format-kind.js';
import { protobufSettings, type ProtobufSettings } from './settings.js';
import { delimitedOutput, protobufWriter } from './writing.js';

export const protobuf: Format<ProtobufSettings> = {
  name: 'protobuf',
  label: 'Protobuf',
  endings: [],
  settings: protobufSettings,
  files: {
    access: 'binary',
    recognizes: (_, { proto }) => proto !== undefined,
    archiveMembers: /\.(?:pb|pbf|bin)$/i,
    layout: async ({ input }, settings, options) =>
      (await import('./layout.js')).protobufFileLayout(input, settings, options),
  },
  messages: {
    isImpliedBy: ({ proto }) => proto !== undefined,
    fileSettings: { delimited: { reason: 'each record is one message', unless: false } },
    layout: async (settings, options) =>
      (await import('./layout.js')).protobufMessageLayout(settings, options),
  },
  registryType: 'PROTOBUF',
  schemas: {
    fileKey: 'proto',
    load: async () => (await import('./message-codec.js')).protobufCodec,
    check: (schema, topic, settings) => void protobufWriter(schema, topic, settings),
  },
  binary: (schema, { writing = {}, rowCount, reject }) =>
    Promise.resolve(delimitedOutput(protobufWriter(schema, '', writing), rowCount, reject)),
};
