const dark = matchMedia('(prefers-color-scheme: dark)');

/** The value of a colour of the style sheet, for drawing on a canvas. */
export function colour(name: string): string {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

export function onThemeChange(redraw: () => void): void {
  dark.addEventListener('change', redraw);
}

export type Rgb = readonly [number, number, number];

/** From least to most. Lightness runs one way, away from the background, so that they read in grey too. */
const ramps: Record<'light' | 'dark', readonly Rgb[]> = {
  light: [
    [250, 226, 164],
    [250, 183, 98],
    [242, 127, 70],
    [213, 66, 78],
    [148, 32, 98],
    [74, 20, 92],
  ],
  dark: [
    [56, 38, 96],
    [104, 38, 114],
    [180, 56, 106],
    [236, 104, 76],
    [252, 176, 84],
    [253, 243, 176],
  ],
};

/** From the most negative, through zero in the middle, to the most positive. Zero is nearest to the background. */
const divergingRamps: typeof ramps = {
  light: [
    [22, 78, 158],
    [92, 158, 214],
    [208, 210, 212],
    [238, 138, 90],
    [172, 28, 44],
  ],
  dark: [
    [132, 204, 255],
    [58, 130, 200],
    [84, 90, 104],
    [214, 102, 62],
    [255, 184, 130],
  ],
};

const categoryColours = {
  light: ['#1c6fc4', '#e8710a', '#188f5a', '#cf2f52', '#8452c9', '#b59300', '#0fa3b8', '#d45fb0'],
  dark: ['#5aa9ff', '#ff9d42', '#4ecb8b', '#ff6b81', '#b491f5', '#e6cf4a', '#4fdbe8', '#f79ad9'],
};

/** More than this many colours cannot be told apart on a map. */
export const CATEGORY_COLOURS = categoryColours.light.length;

/** With no number, the grey of all other values. */
export function categoryColour(number: number | undefined): string {
  if (number === undefined) return dark.matches ? '#6a7588' : '#9aa3b1';
  return categoryColours[dark.matches ? 'dark' : 'light'][number];
}

/** The colour at `share`, from 0 to 1. */
export function rampAt(share: number, isDiverging = false): Rgb {
  const stops = (isDiverging ? divergingRamps : ramps)[dark.matches ? 'dark' : 'light'];
  const place = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const index = Math.min(Math.floor(place), stops.length - 2);
  const mixed = (channel: number): number =>
    Math.round(stops[index][channel] + (stops[index + 1][channel] - stops[index][channel]) * (place - index));
  return [mixed(0), mixed(1), mixed(2)];
}

export function rampColour(share: number, isDiverging = false): string {
  return `rgb(${rampAt(share, isDiverging).join(' ')})`;
}
