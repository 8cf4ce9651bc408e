/** Operations on text that the functions of several languages share. */
import { RowError } from '../model/errors.js';

/** The longest text that a function may build, so that one row cannot fill the memory. */
const LONGEST_BUILT_TEXT = 10_000_000;

const SURROGATE = /[\ud800-\udfff]/;

export function checkTextLength(length: number): void {
  if (length > LONGEST_BUILT_TEXT)
    throw new RowError(`the result is longer than ${LONGEST_BUILT_TEXT} characters`);
}

/** Functions count characters as code points, so that none cuts an emoji in two. */
export function characterCount(text: string): number {
  return SURROGATE.test(text) ? Array.from(text).length : text.length;
}

export function sliceCharacters(text: string, start: number, end?: number): string {
  return SURROGATE.test(text) ? Array.from(text).slice(start, end).join('') : text.slice(start, end);
}

export function joinTexts(parts: readonly string[], separator: string): string {
  checkTextLength(parts.reduce((sum, part) => sum + part.length + separator.length, -separator.length));
  return parts.join(separator);
}

export function replaceText(text: string, search: string, replacement = ''): string {
  return search === '' ? text : joinTexts(text.split(search), replacement);
}

export function stripAccents(text: string): string {
  return text
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')
    .normalize('NFC');
}

export function capitalizeWords(text: string): string {
  return text.toLowerCase().replace(/(?<!\S)\S/gu, (first) => first.toUpperCase());
}
