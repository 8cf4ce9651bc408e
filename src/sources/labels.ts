const TOKEN = /[\w.:/-]+|"(?:[^"\\]|\\["\\])+"|[&|(),]/gy;
const LONGEST_LABEL = 100_000;
const DEEPEST_LABEL = 100;

/**
 * Whether the auths satisfy each comma-separated part of a visibility label, or `undefined` if it is malformed.
 * The syntax is Accumulo's: `&` and `|` do not mix without brackets, there are no spaces, and the empty label is
 * open to all.
 */
export function judgeLabel(label: string, auths: ReadonlySet<string>): boolean[] | undefined {
  if (label.length > LONGEST_LABEL) return undefined;
  const tokens = label.match(TOKEN) ?? [];
  if (tokens.join('').length < label.length) return undefined;
  let at = 0;

  function term(depth: number): boolean | undefined {
    const token = tokens.at(at++) ?? ')';
    if (token === '(') {
      const inner = depth < DEEPEST_LABEL ? expression(depth + 1) : undefined;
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
