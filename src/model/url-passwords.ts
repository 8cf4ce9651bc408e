/**
 * Matches from the colon after a user name to the last `@`, since a password may hold any character. It allows for a
 * URL that was normalized as a path and lost a slash, and for one with no scheme.
 */
const AFTER_USER = /((?<=:\/{1,2}[^\s:/]{0,200}):|(?<=\w):(?!\/))(?!password@)\S{1,500}@/g;
/** In a query, or in a connection string such as `host=db password='a b'`. */
const PARAMETER = /(passw(?:or)?d|pwd|secret|token|api_?key|\bsig(?:nature)?)=(?:'[^']*'|[^\s&;`"]+)/gi;

/** The text with `***` for the password of any URL in it, however malformed that URL is. */
export function withoutPasswords(text: string): string {
  return text.replace(PARAMETER, '$1=***').replace(AFTER_USER, '$1***@');
}
