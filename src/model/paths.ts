import { isAbsolute, relative } from 'node:path';
import { codeOf, GeoweirError, messageOf } from './errors.js';

/** A path as a user would type it: relative if it lies under the working directory. */
export function shownPath(absolute: string): string {
  const near = relative(process.cwd(), absolute);
  return near === '' || near.startsWith('..') || isAbsolute(near) ? absolute : near;
}

const causes = new Map([
  ['ENOENT', 'there is no such file'],
  ['EACCES', 'permission is denied'],
  ['EISDIR', 'it is a folder'],
  ['ENOTDIR', 'part of its path is not a folder'],
  ['ENOSPC', 'the disk is full'],
  ['EROFS', 'the file system is read-only'],
]);

/** Why the file system refused, in plain words. */
export function fileFault(error: unknown): string {
  return causes.get(codeOf(error) ?? '') ?? messageOf(error);
}

export function cannotRead(name: string, cause: unknown): GeoweirError {
  return new GeoweirError('INPUT_UNREADABLE', `Cannot read ${name}: ${fileFault(cause)}.`, { cause });
}
