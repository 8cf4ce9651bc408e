import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { packageFile } from '../../model/package-files.js';
import { tileSource } from './tiles.js';
import type { Tiles } from './view.js';

const DATA_OPENS = '<script type="application/json" id="data">';
const DATA_CLOSES = '</script>';

interface Asset {
  readonly text: string;
  /** How a Content-Security-Policy names it. */
  readonly source: string;
}

let assets: { readonly script: Asset; readonly style: Asset } | undefined;

function asset(name: string): Asset {
  const text = readFileSync(packageFile(`dist/browser/${name}`), 'utf8');
  return { text, source: `'sha256-${createHash('sha256').update(text).digest('base64')}'` };
}

/**
 * The map's page: one HTML document with all its code and styles. Given `json`, a `MapDocument`, it shows that and
 * connects to nothing. Otherwise it is the live page. Users' text enters it only as JSON with every `<` escaped.
 */
export function pageOf(tiles: Tiles | undefined, json?: string): { html: string; policy: string } {
  const { script, style } = (assets ??= { script: asset('page.js'), style: asset('page.css') });
  const policy = [
    "default-src 'none'",
    `script-src ${script.source}`,
    `style-src ${style.source}`,
    `img-src data: ${(tiles && tileSource(tiles.url)) ?? ''}`.trimEnd(),
    ...(json === undefined ? ["connect-src 'self'"] : []),
    "base-uri 'none'",
    "form-action 'none'",
  ].join('; ');
  const icon = `<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 16 16'><path fill='#d9480f' d='M8 0l7 4v8l-7 4-7-4V4z'/></svg>`;
  const html = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Geoweir</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(icon)}">
<style>${style.text}</style>
</head>
<body>
<noscript>This map needs JavaScript.</noscript>
${json === undefined ? '' : DATA_OPENS + json.replaceAll('<', '\\u003c') + DATA_CLOSES}
<script>${script.text}</script>
</body>
</html>
`;
  return { html, policy };
}

/** The JSON that `pageOf` was given. */
export function jsonIn(html: string): string {
  const start = html.indexOf(DATA_OPENS) + DATA_OPENS.length;
  return html.slice(start, html.indexOf(DATA_CLOSES, start));
}
