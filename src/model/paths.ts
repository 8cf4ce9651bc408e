import { isAbsolute, relative } from 'node:path';
import { codeOf, GeoweirError, messageOf, UsageError } from './errors.js';

/** A path as a user would type it: relative if it lies under the working directory. */
export function shownPath(absolute: string): string {
  const near = relative(process.cwd(), absolute);
  return near === '' || near.startsWith('..') || isAbsolute(near) ? absolute : near;
}

/** Refuses a URL that stands where a path should. Only its scheme is shown, since any other part may be a secret. */
export function refuseUrl(path: string, advice: string): void {
  const scheme = /^(?:jdbc:)?[a-z][a-z\d+._-]+:\/\//i.exec(path.trimStart())?.[0];
  if (scheme !== undefined)
    throw new UsageError(`A URL that starts \`${scheme}\` cannot be used here. ${advice}`);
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
