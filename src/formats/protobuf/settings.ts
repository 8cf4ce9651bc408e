import { z } from 'zod';

/** The keys that name a message's schema, in a source's `format` and in a sink. */
export const protoSettings = z.object({
  proto: z.string().min(1).optional().describe('Protobuf: the `.proto` file.'),
  message: z
    .string()
    .min(1)
    .optional()
    .describe('Protobuf: which message of the schema a row is, if it has several.'),
  importPaths: z
    .array(z.string().min(1))
    .optional()
    .describe('Protobuf: folders to find imports in, before that of the file and those above it.'),
});

export const protobufSettings = protoSettings.extend({
  delimited: z
    .boolean()
    .optional()
    .describe('Protobuf: the input holds many messages, each after its length. Otherwise it is one.'),
});

export type ProtoSettings = z.infer<typeof protoSettings>;
export type ProtobufSettings = z.infer<typeof protobufSettings>;
