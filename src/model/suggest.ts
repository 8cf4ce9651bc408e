import { distance } from 'fastest-levenshtein';

const MAX_LISTED = 12;

/** The edit distance, with two swapped letters counted as one edit. */
function editsBetween(a: string, b: string): number {
  const edits = distance(a, b);
  const letters = (text: string): string => text.split('').sort().join('');
  return edits === 2 && letters(a) === letters(b) ? 1 : edits;
}

/** The valid name of which `name` is most likely a typo. */
export function nearestName(name: string, valid: readonly string[]): string | undefined {
  const typed = name.toLowerCase();
  let best: string | undefined;
  let bestEdits = Math.max(2, Math.floor(typed.length / 3)) + 1;
  for (const candidate of valid) {
    const lower = candidate.toLowerCase();
    const edits = lower.endsWith(`.${typed}`) ? 1 : editsBetween(typed, lower);
    if (edits < bestEdits && edits < Math.max(typed.length, lower.length))
      [best, bestEdits] = [candidate, edits];
  }
  return best;
}

/** A sentence to follow "there is no such name": the nearest valid name, or else the choices. */
export function suggest(name: string, valid: readonly string[]): string {
  const nearest = nearestName(name, valid);
  if (nearest !== undefined) return `Did you mean \`${nearest}\`?`;
  if (valid.length === 0) return 'There are none to choose from.';
  const listed = valid.slice(0, MAX_LISTED).map((each) => `\`${each}\``);
  const more = valid.length > MAX_LISTED ? ` and ${valid.length - MAX_LISTED} more` : '';
  return `Choose from ${listed.join(', ')}${more}.`;
}
