/* global document, innerWidth, OffscreenCanvas */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { chromiumPath, launchChromium } from '../../scripts/chromium.js';
import { folderWith, geoweir, until } from '../support/cli.js';
import { AWKWARD, jsonl, places, startVisits, visitJob, visits } from './support.js';

const PATIENCE = { timeout: 120_000 };
const PHONE = { width: 375, height: 700 };

describe.skipIf(!chromiumPath && !process.env.CI)('in Chromium', () => {
  let browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  /** A page that notes its errors, and stops and notes any request that is not for one of `allowed`. */
  async function open(url, allowed = [url]) {
    const context = await browser.newContext({ locale: 'de-DE', timezoneId: 'Asia/Tokyo' });
    onTestFinished(() => context.close());
    const page = await context.newPage();
    page.setDefaultTimeout(PATIENCE.timeout);
    const [faults, requests] = [[], []];
    page.on(
      'console',
      (message) => ['error', 'warning'].includes(message.type()) && faults.push(message.text()),
    );
    page.on('pageerror', (error) => faults.push(error.message));
    await context.route('**', (route) => {
      const asked = route.request().url();
      requests.push(asked);
      if (allowed.some((each) => asked.startsWith(each))) return route.continue();
      faults.push(`asked for ${asked}`);
      return route.abort();
    });
    await page.goto(url);
    const top = () =>
      page.$$eval('.top li', (items) =>
        items.map((item) => ['.name', '.amount'].map((part) => item.querySelector(part).textContent)),
      );
    return { page, faults, requests, lists: (rows) => expect.poll(top, PATIENCE).toEqual(rows) };
  }

  /** How many pixels of a canvas have been painted. It reads a copy, since Chromium warns of reading the same twice. */
  const painted = (page, pane) =>
    page.$eval(`.leaflet-${pane}-pane canvas`, (canvas) => {
      const context = new OffscreenCanvas(canvas.width, canvas.height).getContext('2d');
      context.drawImage(canvas, 0, 0);
      const { data } = context.getImageData(0, 0, canvas.width, canvas.height);
      return new Uint32Array(data.buffer).filter(Boolean).length;
    });

  async function expectPlainAndFitting(page) {
    expect(await page.locator('img, script:not(body > script)').count()).toBe(0);
    await page.setViewportSize(PHONE);
    await expect.poll(() => page.evaluate(() => document.body.scrollWidth - innerWidth), PATIENCE).toBe(0);
    expect((await page.locator('.map').boundingBox()).width).toBeGreaterThan(PHONE.width - 30);
  }

  async function mapFileOf(topology, files) {
    const folder = folderWith({ 'job.yaml': topology, ...files });
    const { status, stderr } = await geoweir(['run', 'job.yaml'], { cwd: folder.path });
    expect(status, stderr).toBe(0);
    return pathToFileURL(folder.at('out.html')).href;
  }

  function mapFileOfShapes(shapes) {
    const topology = {
      version: 1,
      name: 'shapes',
      sources: { input: { file: 'in.jsonl', schema: { geom: 'geometry' } } },
      pipelines: { all: { from: 'input', to: 'out' } },
      sinks: { out: { map: { path: 'out.html', value: 'n' } } },
    };
    return mapFileOf(topology, { 'in.jsonl': jsonl(shapes.map((geom, n) => ({ geom, n: n - 2 }))) });
  }

  it('the live page shows results as they appear, change and are withdrawn', async () => {
    const job = await startVisits();
    const { page, faults, lists } = await open(job.url);
    await page.getByText('No results yet').waitFor();

    job.send(visits(0, 3), visits(1, 2), visits(2, 1));
    await lists(AWKWARD.map((name, id) => [name, String(3 - id)]));
    await page.locator('.legend [data-toggle]', { hasText: 'out' }).waitFor();
    await expect.poll(() => painted(page, 'overlay'), PATIENCE).toBeGreaterThan(500);
    await page.locator('.top button').nth(2).click();
    expect(await page.locator('.leaflet-popup h3').textContent()).toBe(AWKWARD[2]);

    job.send(visits(3, 1200));
    await lists([
      ['Quay', '1,200'],
      [AWKWARD[0], '3'],
      [AWKWARD[1], '2'],
    ]);
    await page.locator('.leaflet-popup').waitFor({ state: 'detached' });
    await page.locator('.top button').nth(1).click();
    job.send(visits(0, 4));
    await expect
      .poll(() => page.locator('.leaflet-popup').textContent(), PATIENCE)
      .toMatch(/^<script>id0visits7/);

    job.send(visits(1, 5, 1));
    await lists([[AWKWARD[1], '5']]);
    await page.getByLabel('Window (UTC)').selectOption({ label: '1970-01-01 00:00 – 00:01' });
    await expect
      .poll(() => page.locator('.top .amount').allTextContents(), PATIENCE)
      .toEqual(['1,200', '7', '2']);
    await page.getByLabel('Later window').click();
    await lists([[AWKWARD[1], '5']]);

    job.send([{ at: 60_000, lon: '<script>', lat: 50 }]);
    const letter = page.locator('.letters li', { hasText: 'rejected' });
    expect(await letter.locator('p').textContent()).toMatch(/lon.*"<script>"/);
    expect(await letter.locator('code').textContent()).toContain('"lon":"<script>"');
    const names = ['input', 'busy.join', 'busy.aggregate', 'busy.top', 'out'];
    expect(await page.locator('.node b').allTextContents()).toEqual(names);
    await expect
      .poll(() => page.locator('.node.source').textContent(), PATIENCE)
      .toMatch(/rows\/s1 dead\d+ y behind/);

    await page.emulateMedia({ colorScheme: 'dark' });
    await expectPlainAndFitting(page);
    expect(faults).toEqual([]);

    job.child.kill();
    await page.getByText('Not connected').waitFor();
    await lists([[AWKWARD[1], '5']]);
  });

  it('the live page lists rows that have no geometry, and says what it has left out', async () => {
    const fields = { visits: 'count(*)', north: 'max(lat)' };
    const job = await startVisits({ steps: [{ aggregate: { by: ['lon'], fields, emit: 'updates' } }] });
    job.send(
      Array.from({ length: 6000 }, (_, i) => ({ at: 0, lon: -i / 100, lat: 0 })),
      // Which of the rows that tie stay depends on where checkpoints fall, so the two in the north must lead.
      visits(50, 1),
      visits(0, 9),
    );
    const { page, faults } = await open(job.url);
    await page.getByText('The 5,000 of 6,002 rows that lead in visits. The rest are left out.').waitFor();
    const first = () => page.locator('.rows tbody tr').first().locator('td').allTextContents();
    await expect.poll(first, PATIENCE).toEqual(['10', '9', '50']);
    await page.getByLabel('Measure').selectOption('north');
    expect((await page.locator('.top .amount').allTextContents()).slice(0, 3)).toEqual(['50', '50', '0']);
    expect(faults).toEqual([]);
  });

  it('the live page asks for the token, and loads the tiles that it is given', async () => {
    const pixel = '<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>';
    const tiles = createServer((_, response) =>
      response.setHeader('content-type', 'image/svg+xml').end(pixel),
    );
    await once(tiles.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void tiles.close().closeAllConnections());
    const origin = `http://127.0.0.1:${tiles.address().port}/`;
    const token = 'a-token-for-this-test';
    const job = await startVisits({
      env: { GEOWEIR_HTTP_TOKEN: token },
      flags: ['--tiles', `${origin}{z}/{x}/{y}.svg`, '--tiles-credit', '<b>Us</b>'],
    });
    job.send(visits(3, 2));
    const { page, faults, requests, lists } = await open(job.url, [job.url, origin]);
    for (const typed of ['a-wrong-token', token]) {
      await page.getByText(typed === token ? 'That is not' : 'Rows need').waitFor();
      await page.getByLabel('Token').fill(typed);
      await page.keyboard.press('Enter');
    }
    await lists([['Quay', '2']]);
    await page.locator('.leaflet-tile-loaded').first().waitFor();
    expect(await page.locator('.leaflet-control-attribution').textContent()).toContain('<b>Us</b>');
    expect(requests.join()).not.toContain(token);
    expect(faults.filter((fault) => !fault.includes('401'))).toEqual([]);
  });

  it('a map file shows heat, circles and each window, and asks for nothing', async () => {
    const url = await mapFileOf(
      visitJob({ file: 'in.jsonl' }, { map: { path: 'out.html', title: AWKWARD[1] } }),
      {
        'places.jsonl': jsonl(places),
        'in.jsonl': jsonl([...visits(0, 9), ...visits(1, 5), ...visits(2, 2), ...visits(3, 1, 1)]),
      },
    );
    const { page, faults, requests, lists } = await open(url);
    await lists(AWKWARD.map((name, id) => [name, String([9, 5, 2][id])]));
    expect(await page.locator('h1').textContent()).toBe(AWKWARD[1]);
    expect(await painted(page, 'heat')).toBeGreaterThan(3000);
    await page.getByLabel('Points').selectOption('circles');
    expect(await painted(page, 'heat')).toBe(0);

    // The three places lie in a row, so the second is in the middle of the view.
    await until(async () => (await painted(page, 'overlay')) > 500);
    await page.locator('.map').click();
    expect(await page.locator('.leaflet-popup h3').textContent()).toBe(AWKWARD[1]);
    await page.getByLabel('Later window').click();
    await lists([['Quay', '1']]);
    await expectPlainAndFitting(page);
    expect(faults).toEqual([]);
    expect(requests.filter((asked) => asked !== url)).toEqual([]);
  });

  it('the live page shows tracked things with the event time, by kind, and finds one', async () => {
    const steps = [
      { set: { id: 'cast(round(lat) as int)', kind: "if(lat < 52, '<b>', 'tug')" } },
      { track: { key: 'id' } },
    ];
    const job = await startVisits({ steps });
    const reports = (minute) =>
      [50, 51, 52, 53].map((lat) => ({ at: minute * 60_000, lon: 10 + minute / 10, lat }));
    job.send(...[1, 2, 3, 6].map(reports));
    const { page, faults } = await open(job.url);
    await page.getByText('The latest row of each id: 4 in all.').waitFor();
    await page.getByText('1970-01-01 00:04:00 UTC').waitFor();
    const all = await painted(page, 'moving');
    expect(all).toBeGreaterThan(400);
    await page.getByLabel('Colour').selectOption('kind');
    expect(await page.locator('.kinds li').allTextContents()).toEqual(['<b>', 'tug']);

    await page.getByLabel('Search').fill('52');
    expect(await page.locator('.top li').count()).toBe(1);
    await page.keyboard.press('Enter');
    expect(await page.locator('.leaflet-popup h3').textContent()).toBe('52');
    job.send(reports(9));
    await expect.poll(() => page.locator('.leaflet-popup').textContent(), PATIENCE).toContain('T00:06:00');
    expect(await page.getByLabel('Search').inputValue()).toBe('52');
    await expectPlainAndFitting(page);
    expect(faults).toEqual([]);
  });

  it('a map file draws every kind of geometry over the countries, and says what it lacks', async () => {
    const shapes = [
      'POLYGON ((0 0, 40 0, 40 40, 0 0))',
      'MULTIPOLYGON (EMPTY, ((170 0, 180 0, 180 9, 170 0)), ((-180 0, -170 0, -180 9, -180 0)))',
      'LINESTRING (-100 40, 0 90)',
      'MULTIPOINT ((5 -90), (6 6))',
      'GEOMETRYCOLLECTION (POINT (1 1), POINT EMPTY, LINESTRING (1 1, 2 2))',
      'POINT EMPTY',
      null,
    ];
    const { page, faults } = await open(await mapFileOfShapes(shapes));
    await page.getByText('7 rows. The map lacks 2 rows with no geometry.').waitFor();
    expect(await page.locator('.ticks span').allTextContents()).toEqual(['-4', '0', '4']);
    expect(await painted(page, 'base')).toBeGreaterThan(50_000);
    await expect.poll(() => painted(page, 'overlay'), PATIENCE).toBeGreaterThan(2000);
    for (const button of await page.locator('.top button').all()) await button.click();
    expect(faults).toEqual([]);
  });

  it('a map file shows areas that are smaller than a pixel, and they can be clicked', async () => {
    const cells = [-100, 0, 100].map((x) => `POLYGON ((${x} 0, ${x + 0.01} 0, ${x} 0.01, ${x} 0))`);
    const { page, faults } = await open(await mapFileOfShapes(cells));
    await expect.poll(() => painted(page, 'small'), PATIENCE).toBeGreaterThanOrEqual(3 * 8 * 8);
    const { width, height } = await page.locator('.map').boundingBox();
    await page.locator('.map').click({ position: { x: width / 2, y: height / 2 + 8 } });
    expect(await page.locator('.leaflet-popup dd').textContent()).toBe('-1');
    expect(faults).toEqual([]);
  });
});
