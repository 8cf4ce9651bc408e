// Bundles browser/ into the one script and the one style sheet that both the live page and a map file hold.
import { build } from 'esbuild';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

const bundled = ['leaflet', 'topojson-client', 'world-atlas'];

export function buildBrowser(root) {
  const notices = bundled.map(
    (name) => `${name}\n\n${readFileSync(join(root, 'node_modules', name, 'LICENSE'), 'utf8').trim()}`,
  );
  return build({
    absWorkingDir: root,
    entryPoints: ['browser/page.ts', 'browser/page.css'],
    outdir: 'dist/browser',
    bundle: true,
    minify: true,
    target: ['chrome111', 'firefox121', 'safari16.4'],
    loader: { '.json': 'text', '.png': 'empty' },
    external: ['#default#VML'],
    // A browser turns CRLF into LF before it checks a script's hash.
    banner: { js: `/*! This script includes:\n\n${notices.join('\n\n').replaceAll('\r', '')}\n*/` },
    logLevel: 'warning',
  });
}
