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

/** The colour at `share`, from 0 to 1. */
export function rampAt(share: number): Rgb {
  const stops = ramps[dark.matches ? 'dark' : 'light'];
  const place = Math.min(Math.max(share, 0), 1) * (stops.length - 1);
  const index = Math.min(Math.floor(place), stops.length - 2);
  const mixed = (channel: number): number =>
    Math.round(stops[index][channel] + (stops[index + 1][channel] - stops[index][channel]) * (place - index));
  return [mixed(0), mixed(1), mixed(2)];
}

export function rampColour(share: number): string {
  return `rgb(${rampAt(share).join(' ')})`;
}
