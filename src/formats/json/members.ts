// Walks JSON text without converting it. It trusts the text, and stops quietly where that is cut off.

const STRUCTURE = /["[\]{}]/g;
const SCALAR_END = /[\s,\]}]/g;
const KEY_START = /[\s,]*"/y;
const ITEM_START = /[\s,]*(?=[^\s,\]}])/y;
const COLON = /\s*:\s*/y;

function stringEnd(text: string, open: number): number {
  for (let at = text.indexOf('"', open + 1); at >= 0; at = text.indexOf('"', at + 1)) {
    let slashes = 0;
    while (text[at - 1 - slashes] === '\\') slashes++;
    if (slashes % 2 === 0) return at + 1;
  }
  return text.length;
}

/** The position after the next match from `at` on, or -1. */
function after(pattern: RegExp, text: string, at: number): number {
  pattern.lastIndex = at;
  return pattern.test(text) ? pattern.lastIndex : -1;
}

function valueEnd(text: string, start: number): number {
  if (text[start] === '"') return stringEnd(text, start);
  if (text[start] !== '{' && text[start] !== '[') {
    const end = after(SCALAR_END, text, start);
    return end < 0 ? text.length : end - 1;
  }
  let depth = 0;
  for (let at = after(STRUCTURE, text, start); at >= 0; at = after(STRUCTURE, text, at)) {
    const mark = text[at - 1];
    if (mark === '"') at = stringEnd(text, at - 1);
    else if (mark === '{' || mark === '[') depth++;
    else if (--depth === 0) return at;
  }
  return text.length;
}

/** The text that a JSON string stands for. */
export function stringIn(token: string): string {
  if (!token.includes('\\')) return token.slice(1, -1);
  try {
    return String(JSON.parse(token));
  } catch {
    return token;
  }
}

/** The keys of the object that `text` starts with, and the JSON text of their values. */
export function membersOf(text: string): Map<string, string> {
  const members = new Map<string, string>();
  for (let at = text.startsWith('{') ? after(KEY_START, text, 1) : -1; at >= 0;) {
    const keyEnd = stringEnd(text, at - 1);
    const start = after(COLON, text, keyEnd);
    if (start < 0) break;
    const end = valueEnd(text, start);
    members.set(stringIn(text.slice(at - 1, keyEnd)), text.slice(start, end));
    at = after(KEY_START, text, end);
  }
  return members;
}

/** The JSON text of each item of the array that `text` starts with. */
export function itemsOf(text: string): string[] {
  const items: string[] = [];
  for (let at = text.startsWith('[') ? after(ITEM_START, text, 1) : -1; at >= 0;) {
    const end = valueEnd(text, at);
    items.push(text.slice(at, end));
    at = after(ITEM_START, text, end);
  }
  return items;
}
