import { z } from 'zod';
import { avroWriter, type AvroWriter } from '../formats/avro/types-writer.js';
import { subjectOf } from '../kafka/spec.js';
import { visibleColumns, type Schema } from '../model/schema.js';
import type { KafkaSinkSettings } from './kafka.js';

const namedSpec = z.looseObject({ type: z.string(), name: z.string(), namespace: z.string() });

/** How a sink's rows are written as Avro, and the subject that their schema is registered under. */
export function avroOutputOf(
  { topic, subjectStrategy = 'topic', recordName }: KafkaSinkSettings,
  schema: Schema,
): AvroWriter & { readonly subject: string } {
  const positions = visibleColumns(schema).filter((position) => position !== schema.deleted);
  const { schemaText, encode } = avroWriter(schema, positions, topic);
  const record = namedSpec.parse(JSON.parse(schemaText));
  const subject = subjectOf(subjectStrategy, topic, recordName ?? `${record.namespace}.${record.name}`);
  if (recordName === undefined) return { subject, schemaText, encode };
  // A record's name is no part of its bytes.
  const parts = recordName.split('.');
  const renamed = { ...record, name: parts.pop(), namespace: parts.join('.') || undefined };
  return { subject, schemaText: JSON.stringify(renamed), encode };
}
