import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { hasPython, runPython } from '../stores/support/python.js';
import { root } from '../support/cli.js';

const script = `
import json, nbclient, nbformat
notebook = nbformat.read('gdelt-density.ipynb', as_version=4)
nbformat.validate(notebook)
nbclient.NotebookClient(notebook, timeout=None, startup_timeout=170).execute()
print(json.dumps([output for cell in notebook.cells for output in cell.get('outputs', [])]))`;

/** The column of a GDELT 2.0 event that holds the latitude of its action. */
const LATITUDE = 56;

it.skipIf(!hasPython)('the notebook runs the job, loads every located event, and draws a map', async () => {
  const events = readFileSync(join(root, 'topologies/data/simulated-gdelt.tsv'), 'utf8').split('\n');
  const located = events.filter((event) => event.split('\t')[LATITUDE]).length;
  const outputs = await runPython(script, { path: join(root, 'notebooks') });
  expect(outputs.map(({ text }) => text).join('')).toMatch(
    new RegExp(`^${located} events in \\d+ cells, in WGS 84`, 'm'),
  );
  const pictures = outputs.flatMap(({ data }) => data?.['image/png'] ?? []);
  expect(pictures).toHaveLength(1);
  writeFileSync(join(root, '.cache/notebook.png'), pictures[0], 'base64');
});
