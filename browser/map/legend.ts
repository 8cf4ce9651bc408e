import { element, styled } from '../elements.js';
import { shortNumber } from '../format.js';
import { rampColour } from '../theme.js';
import { isHeat, type Drawing } from './drawing.js';
import { radiusOf, type Scale } from './scale.js';

/** One layer's part of the legend: a switch that carries `data-toggle`, and what its colours or sizes mean. */
export function legendEntry(
  drawing: Drawing,
  index: number,
  isVisible: boolean,
  canHide: boolean,
): HTMLElement {
  const { layer, value, isTable, shape } = drawing;
  const measure = value === null ? undefined : layer.columns[value].name;
  const name = element('b', {}, layer.name);
  const detail = element('span', 'muted', isTable ? 'table' : (measure ?? ''));
  const swatch =
    (isTable || (!drawing.scale && !isHeat(drawing))) &&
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
    : element('div', 'switch', element('b', {}, measure ?? 'rows'), swatch);
  return element('div', 'entry', heading, isVisible && keyOf(drawing));
}

function keyOf(drawing: Drawing): HTMLElement | undefined {
  const { scale, shape, features } = drawing;
  if (isHeat(drawing)) return ramp(0, ['less', 'more']);
  if (!scale) return undefined;
  if (shape === 'points') return circles(scale, features.length);
  const isWhole =
    Number.isInteger(scale.least) && Number.isInteger(scale.most) && scale.most - scale.least > 8;
  const ticks = [0, 0.5, 1]
    .map((share) => scale.valueAt(share))
    .map((tick) => (isWhole ? Math.round(tick) : tick));
  if (scale.least === scale.most) return ramp(0.6, [shortNumber(scale.most)], 0.6);
  const [low, middle, high] = ticks.map(shortNumber);
  return ramp(shape === 'lines' ? 0.25 : 0, [low, middle, scale.isCapped ? `${high}+` : high]);
}

function ramp(from: number, ticks: readonly string[], to = 1): HTMLElement {
  const stops = Array.from({ length: 11 }, (_, i) => rampColour(from + ((to - from) * i) / 10));
  const bar = styled(element('div', 'ramp'), { background: `linear-gradient(90deg, ${stops.join()})` });
  return element('div', {}, bar, element('div', 'ticks', ...ticks.map((tick) => element('span', {}, tick))));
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
