import { readFileSync, statSync } from 'node:fs';
import { UsageError } from './errors.js';
import { fileFault, shownPath } from './paths.js';

const MAX_SECRET_BYTES = 1_000_000;
/** A shorter text would blot out ordinary words and numbers. */
const MIN_REDACTED_LENGTH = 6;

/** The text of a file that holds a secret, less the line ending that `echo` or an editor leaves. */
export function readSecret(path: string): string {
  let text = '';
  let fault: string | undefined;
  try {
    const stats = statSync(path);
    // Each thread reads it for itself, which a pipe would not allow.
    if (!stats.isFile()) fault = 'it is not a regular file';
    else if (stats.size > MAX_SECRET_BYTES) fault = `it is over ${MAX_SECRET_BYTES / 1e6} MB`;
    else text = readFileSync(path, 'utf8').replace(/^\ufeff|\r?\n$/g, '');
  } catch (error) {
    fault = fileFault(error);
  }
  if (fault !== undefined) throw new UsageError(`Cannot read the secret in ${shownPath(path)}: ${fault}.`);
  return text;
}

/** The variable `name`, or else the secret in the file that `NAME_FILE` names, as Docker's images have it. */
export function secretIn(
  environment: Readonly<Record<string, string | undefined>>,
  name: string,
): string | undefined {
  const [value, path] = [environment[name], environment[`${name}_FILE`]];
  return (value === undefined || value === '') && path !== undefined && path !== ''
    ? readSecret(path)
    : value;
}

const known = new Set<string>();

/** Makes `redacted` hide this text from now on, in its URL-encoded forms too. */
export function noteSecret(secret: string): void {
  if (secret.length < MIN_REDACTED_LENGTH) return;
  for (const form of [secret, encodeURI(secret), encodeURIComponent(secret)]) known.add(form);
}

/** The text with `***` for each secret that has been noted. */
export function redacted(text: string): string {
  const longestFirst = [...known].sort((a, b) => b.length - a.length);
  return longestFirst.reduce((left, secret) => left.replaceAll(secret, '***'), text);
}
