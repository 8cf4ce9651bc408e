import type { Layer, Sheet } from '../src/sinks/map/view.js';
import { element, styled } from './elements.js';
import { cellText, counted, labelOf, numberText, valueOf } from './format.js';
import type { Drawing } from './map/drawing.js';

export const TOP_ROWS = 25;
const TABLE_ROWS = 200;

/** The leading rows, or the leading ones that a search finds, each a button whose `data-row` is its place in the drawing. */
export function topList({ layer, features, value, scale, found }: Drawing): HTMLElement[] {
  const widest = Math.max(Math.abs(scale?.least ?? 0), Math.abs(scale?.most ?? 0)) || 1;
  const listed = [...features.entries()].filter(([, feature]) => found?.has(feature) ?? true);
  return listed.slice(0, TOP_ROWS).map(([index, feature]) => {
    const amount = valueOf(feature, value);
    const label = layer.label === null ? feature.cells.map(cellText).join(' · ') : labelOf(layer, feature);
    // With no measure to show, the other cells tell one row from the next.
    const others = value === null && layer.label !== null ? feature.cells.toSpliced(layer.label, 1) : [];
    return element(
      'li',
      {},
      element(
        'button',
        { 'data-row': String(index), title: label },
        element('span', 'rank', String(index + 1)),
        element(
          'span',
          'name',
          label,
          others.length > 0 && element('span', 'muted', ` · ${others.map(cellText).join(' · ')}`),
        ),
        amount !== undefined && element('span', 'amount', numberText(amount)),
        amount !== undefined && styled(element('i', 'bar'), { '--share': String(Math.abs(amount) / widest) }),
      ),
    );
  });
}

/** Stands in for the map where rows have no geometry. */
export function rowTable({ layer: { columns }, features }: Drawing): HTMLElement[] {
  const row = (tag: 'th' | 'td', cells: readonly string[]): HTMLElement =>
    element('tr', {}, ...cells.map((cell, i) => element(tag, columns[i].isMeasure ? 'number' : {}, cell)));
  const head = row(
    'th',
    columns.map(({ name }) => name),
  );
  const body = features.slice(0, TABLE_ROWS).map(({ cells }) => row('td', cells.map(cellText)));
  const cut = features.length > TABLE_ROWS ? ` The first ${TABLE_ROWS} are listed.` : '';
  return [
    element('p', 'note', `These rows have no geometry, so they are not on the map.${cut}`),
    element('table', {}, element('thead', {}, head), element('tbody', {}, ...body)),
  ];
}

/** Says how many rows there are, and which were left out. */
export function countText({ keeps, value, columns, moving }: Layer, { total }: Sheet, shown: number): string {
  if (moving) {
    const key = columns[moving.key].name;
    return total === shown
      ? `The latest row of each ${key}: ${numberText(shown)} in all.`
      : `The latest row of each of the ${numberText(shown)} ${key} that reported last. The rest are left out.`;
  }
  if (total === shown) return `${counted(shown, 'row')}.`;
  const some = numberText(shown);
  const all = total === null ? 'more rows' : counted(total, 'row');
  const rest = 'The rest are left out.';
  if (keeps === 'sample') return `An even sample of ${some} of ${all}. ${rest}`;
  if (keeps !== 'largest' || value === null) return `The ${keeps} ${some} of ${all}. ${rest}`;
  return `The ${some} ${total === null ? 'rows' : `of ${all}`} that lead in ${columns[value].name}. ${rest}`;
}
