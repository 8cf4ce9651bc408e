import type { ShownLetter } from '../../src/runtime/live/wire.js';
import { element } from '../elements.js';
import { clockText } from '../format.js';

export function letterList(letters: readonly ShownLetter[]): HTMLElement[] {
  if (letters.length === 0) return [element('li', 'note', 'No record has been rejected or come too late.')];
  return letters.map(({ kind, from, place, atMs, reason, record }) =>
    element(
      'li',
      {},
      element(
        'div',
        'origin',
        element('span', `tag ${kind}`, kind),
        element('span', 'name', place === undefined ? from : `${from} · ${place}`),
        element('time', {}, `${clockText(atMs)} UTC`),
      ),
      element('p', {}, reason),
      record !== '' && element('code', { title: record }, record),
    ),
  );
}
