import { element, styled } from '../elements.js';
import { shortNumber } from '../format.js';
import { categoryColour, rampColour } from '../theme.js';
import type { Categories } from './categories.js';
import { isHeat, isMoving, rampStart, showsRamp, type Drawing } from './drawing.js';
import { radiusOf, type Scale } from './scale.js';

/** One layer's part of the legend: a switch that carries `data-toggle`, and what its colours or sizes mean. */
export function legendEntry(
  drawing: Drawing,
  index: number,
  isVisible: boolean,
  canHide: boolean,
): HTMLElement {
  const { layer, isTable, shape, categories } = drawing;
  const shown = categories && !hasSizes(drawing) ? categories.column : drawing.value;
  const measure = shown === null ? undefined : layer.columns[shown].name;
  const name = element('b', {}, layer.name);
  const detail = element('span', 'muted', isTable ? 'table' : (measure ?? ''));
  const swatch =
    (isTable || (!drawing.scale && !categories && !isHeat(drawing))) &&
    element('i', `swatch ${shape} ${isTable ? 'fence' : ''}`);
  const heading = canHide
    ? element(
        'button',
        {
          class: 'switch',
          role: 'checkbox',
          'aria-checked': String(isVisible),
          'data-toggle': String(index),
        },
        name,
        detail,
        swatch,
      )
    : element(
        'div',
        'switch',
        element('b', {}, measure ?? (layer.moving ? 'latest positions' : 'rows')),
        swatch,
      );
  return element('div', 'entry', heading, ...(isVisible ? keysOf(drawing) : []));
}

function hasSizes(drawing: Drawing): boolean {
  return drawing.scale !== undefined && drawing.shape === 'points' && !isMoving(drawing);
}

function keysOf(drawing: Drawing): (HTMLElement | false | undefined)[] {
  const { scale, features, categories, layer } = drawing;
  if (isHeat(drawing)) return [ramp(['less', 'more'], { from: 0 })];
  return [
    scale &&
      (showsRamp(drawing)
        ? valueRamp(scale, rampStart(drawing))
        : hasSizes(drawing) && circles(scale, features.length)),
    categories && hasSizes(drawing) && element('b', {}, layer.columns[categories.column].name),
    categories && kinds(categories),
  ];
}

function valueRamp(scale: Scale, from: number): HTMLElement {
  const { least, most, isCapped, isDiverging } = scale;
  if (least === most) return ramp([shortNumber(most)], { from: 0.6, to: 0.6 });
  const isWhole = Number.isInteger(least) && Number.isInteger(most) && most - least > 8;
  const [low, middle, high] = [0, 0.5, 1]
    .map((share) => scale.valueAt(share))
    .map((tick) => shortNumber(isWhole ? Math.round(tick) : tick));
  const ends = !isCapped ? [low, high] : isDiverging ? [`≤ ${low}`, `≥ ${high}`] : [low, `${high}+`];
  return ramp([ends[0], middle, ends[1]], { from, isDiverging });
}

function ramp(
  ticks: readonly string[],
  { from, to = 1, isDiverging }: { from: number; to?: number; isDiverging?: boolean },
): HTMLElement {
  const stops = Array.from({ length: 11 }, (_, i) => rampColour(from + ((to - from) * i) / 10, isDiverging));
  const bar = styled(element('div', 'ramp'), { background: `linear-gradient(90deg, ${stops.join()})` });
  return element('div', {}, bar, element('div', 'ticks', ...ticks.map((tick) => element('span', {}, tick))));
}

function kinds({ colours, hasOthers }: Categories): HTMLElement {
  const kind = (text: string, number?: number): HTMLElement =>
    element(
      'li',
      { title: text },
      styled(element('i', 'swatch points'), { background: categoryColour(number) }),
      element('span', {}, text),
    );
  const named = [...colours].sort(([a], [b]) => a.localeCompare(b, 'en', { numeric: true }));
  return element(
    'ul',
    'kinds',
    ...named.map(([text, number]) => kind(text, number)),
    hasOthers && kind('other'),
  );
}

function circles(scale: Scale, count: number): HTMLElement {
  const values = new Set([scale.least, scale.most]);
  const samples = [...values].map((value) => {
    const width = `${2 * radiusOf(value, scale, count)}px`;
    return element(
      'span',
      {},
      styled(element('i', 'swatch points'), { width, height: width }),
      shortNumber(value),
    );
  });
  return element('div', 'sizes', ...samples);
}
