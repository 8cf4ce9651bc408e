import type { Schema } from '../model/schema.js';
import { LABEL } from './format.js';

const TOKEN = /[\w.:/-]+|"(?:[^"\\]|\\["\\])+"|[&|(),]/gy;
const MAX_LABEL_LENGTH = 100_000;
const MAX_LABEL_DEPTH = 100;

/** The positions of the hidden columns that carry labels. A joined row may have several. */
export function labelColumns({ columns }: Schema): number[] {
  return columns.flatMap(({ name, hidden }, position) => (name === LABEL && hidden ? [position] : []));
}

/**
 * Evaluates a visibility label: whether `auths` satisfy each of its comma-separated parts, or `undefined` if it is
 * malformed. The syntax is Accumulo's: `&` and `|` do not mix without brackets, there are no spaces, and the empty
 * label is open to all.
 */
export function judgeLabel(label: string, auths: ReadonlySet<string>): boolean[] | undefined {
  if (label.length > MAX_LABEL_LENGTH) return undefined;
  const tokens = label.match(TOKEN) ?? [];
  if (tokens.join('').length < label.length) return undefined;
  let at = 0;

  function term(depth: number): boolean | undefined {
    const token = tokens.at(at++) ?? ')';
    if (token === '(') {
      const inner = depth < MAX_LABEL_DEPTH ? expression(depth + 1) : undefined;
      return tokens[at++] === ')' ? inner : undefined;
    }
    if (/^[&|),]$/.test(token)) return undefined;
    return auths.has(token.startsWith('"') ? token.slice(1, -1).replace(/\\(.)/g, '$1') : token);
  }

  function expression(depth: number): boolean | undefined {
    let result = term(depth);
    const joint = tokens[at];
    while (result !== undefined && (joint === '&' || joint === '|') && tokens[at] === joint) {
      at++;
      const next = term(depth);
      if (next === undefined) return undefined;
      result = joint === '&' ? result && next : result || next;
    }
    return result;
  }

  const parts: boolean[] = [];
  do {
    const part = at === tokens.length || tokens[at] === ',' ? true : expression(0);
    if (part === undefined) return undefined;
    parts.push(part);
  } while (tokens[at++] === ',');
  return at > tokens.length ? parts : undefined;
}
