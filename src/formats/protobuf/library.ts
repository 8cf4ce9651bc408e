import { createRequire } from 'node:module';
import type * as Protobuf from 'protobufjs';
import { GeoweirError } from '../../model/errors.js';

const load: ((name: 'protobufjs') => typeof Protobuf) & Pick<NodeJS.Require, 'resolve'> = createRequire(
  import.meta.url,
);

/** The package takes a while to load, so only a job that uses Protobuf asks for it. */
export const protobuf = (): typeof Protobuf => load('protobufjs');

/** Where a file of that package lies. */
export const packagedPath = (name: string): string => load.resolve(`protobufjs/${name}`);

export function badSchema(cause: string): GeoweirError {
  return new GeoweirError('BAD_SCHEMA', cause);
}
