// Takes the README's picture of `npm run demo`. Build first.
import { mkdtempSync, rmSync } from 'node:fs';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { launchChromium } from './chromium.js';
import { replayTrips } from './simulate/replay.js';

const out = mkdtempSync(join(tmpdir(), 'geoweir-picture-'));
const browser = await launchChromium();
const job = replayTrips(['--http', '0', '--set', `OUT=${out}`], 'pipe');
const ended = once(job, 'exit');
try {
  let url;
  for await (const line of createInterface(job.stderr)) {
    if ((url = /live page is at (http[^"]+)/.exec(line)?.[1])) break;
  }
  if (!url) throw new Error('The demo did not start. `npm run demo` will say why.');
  job.stderr.resume();
  const page = await browser.newPage({ viewport: { width: 1180, height: 760 }, colorScheme: 'dark' });
  await page.goto(url);
  // The rates settle once the head start is behind them, and the last window is still filling.
  await page.waitForTimeout(20_000);
  await page.getByLabel('Earlier window').click();
  await page.waitForTimeout(3000);
  await page.screenshot({ path: join(import.meta.dirname, '../docs/images/live-page.png') });
} finally {
  job.kill();
  await Promise.all([browser.close(), ended]);
  rmSync(out, { recursive: true });
}
