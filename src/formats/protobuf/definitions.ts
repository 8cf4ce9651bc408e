import { readFileSync } from 'node:fs';
import type * as Protobuf from 'protobufjs';
import { messageOf } from '../../model/errors.js';
import type { ImportedSchema } from '../format-kind.js';
import { badSchema, packagedPath, protobuf } from './library.js';

/** Types that a schema registry knows without a reference, beside those that come with protobufjs. */
const COMMON_FILES = new Map([
  [
    'google/type/latlng.proto',
    'package google.type; message LatLng { double latitude = 1; double longitude = 2; }',
  ],
  [
    'google/type/date.proto',
    'package google.type; message Date { int32 year = 1; int32 month = 2; int32 day = 3; }',
  ],
  [
    'google/type/timeofday.proto',
    'package google.type; message TimeOfDay { int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4; }',
  ],
  [
    'google/type/money.proto',
    'package google.type; message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }',
  ],
  [
    'confluent/type/decimal.proto',
    'package confluent.type; message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }',
  ],
]);

const PACKAGED_FILE = /^google\/protobuf\/(?:api|descriptor|source_context|type)\.proto$/;

/** Gathers the definitions of a file and of all that it imports. */
export class Definitions {
  readonly root = new (protobuf().Root)();
  /** An import that is missing matters only if a type is then missing too. Many give nothing but options. */
  readonly missing: string[] = [];
  private readonly files = new Map<string, ImportedSchema | undefined>();

  constructor(private readonly find: (name: string) => string | undefined) {}

  add(text: string, name?: string): ImportedSchema[] {
    let parsed: Protobuf.IParserResult;
    try {
      parsed = protobuf().parse(text.replace(/^\ufeff/, ''), this.root, { keepCase: true });
    } catch (error) {
      throw badSchema(`${name === undefined ? '' : `its import ${name} has a fault: `}${messageOf(error)}`);
    }
    return [...(parsed.imports ?? []), ...(parsed.weakImports ?? [])].flatMap(
      (each) => this.import(each) ?? [],
    );
  }

  /** Undefined for a file that is missing, or that every Protobuf library has. */
  private import(name: string): ImportedSchema | undefined {
    if (this.files.has(name)) return this.files.get(name);
    this.files.set(name, undefined);
    const bundled = /^google\/protobuf\/\w+\.proto$/.test(name) ? protobuf().common.get(name) : null;
    const common = COMMON_FILES.get(name);
    if (bundled) this.root.addJSON(bundled.nested ?? {});
    else if (PACKAGED_FILE.test(name)) this.add(readFileSync(packagedPath(name), 'utf8'), name);
    else if (common !== undefined) this.add(`syntax = "proto3"; ${common}`, name);
    else {
      const text = this.find(name);
      if (text === undefined) this.missing.push(name);
      else this.files.set(name, { name, text, imports: this.add(text, name) });
    }
    return this.files.get(name);
  }
}
