import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

const names = ['chromium', 'chromium-browser', 'google-chrome'];

/** The browser that `CHROMIUM` names, or else the first on the path. */
export const chromiumPath =
  process.env.CHROMIUM ||
  (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => names.map((name) => join(folder, name)))
    .find((path) => existsSync(path));

/** Starts it headless, with none of its own traffic. The caller closes it. */
export async function launchChromium() {
  if (!chromiumPath)
    throw new Error('Chromium is not installed: install it, or name a browser with CHROMIUM.');
  const { chromium } = await import('playwright-core');
  const off = ['gpu', 'quic', 'background-networking', 'component-update', 'sync'];
  return chromium.launch({
    executablePath: chromiumPath,
    args: ['--no-first-run', ...off.map((feature) => `--disable-${feature}`)],
  });
}
