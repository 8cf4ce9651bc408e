import { z } from 'zod';

const builtInNames = ['nyctaxi', 'nyctaxi-drop', 'nyctaxi-single', 'geonames', 'gdelt', 'gdelt2'] as const;

export type BuiltInName = (typeof builtInNames)[number];

export const converterSpec = z
  .union([
    z.enum(builtInNames),
    z.strictObject({
      file: z.string().min(1).describe('The HOCON file that holds the definition.'),
      name: z
        .string()
        .optional()
        .describe('Its key under `geomesa.converters`, unless the file has only one.'),
      featureType: z
        .string()
        .optional()
        .describe(
          'A key under `geomesa.sfts`, a spec string or a config string. By default, the type that fits.',
        ),
    }),
  ])
  .describe('Reads records with a GeoMesa converter: a built-in one, or a definition in a file.');

export type ConverterSpec = z.output<typeof converterSpec>;
