// Runs the Spark tutorials of docs/geomesa.md as the originals run: from a store, and back to it.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { copying, rowsOf, runForReal } from '../../stores/support/jobs.js';
import { folderWith, root } from '../../support/cli.js';
import { runTopology } from '../../support/run-topology.js';
import { sharedPath } from '../../support/shared.js';

const FILES = {
  trips: 'data/nyc-taxi/trip_data_2013-01.csv.gz',
  places: 'data/geonames/cities1000_US-NY.txt',
  events: 'data/gdelt/v2_20180101000000.export.CSV',
  countries: 'data/cql2/ne_110m_admin_0_countries.geojson',
};

function tutorialCalled(name) {
  const page = readFileSync(`${root}/docs/geomesa.md`, 'utf8');
  const blocks = [...page.matchAll(/```yaml\n([^]*?)```/g)].map(([, text]) => parse(text));
  return blocks.find((block) => block.name === name);
}

/** The topology with each source and table replaced by what `change` gives for it. */
function withInputs(topology, change) {
  const changed = (section = {}) =>
    Object.fromEntries(Object.entries(section).map(([id, input]) => [id, change(id, input)]));
  return { ...topology, sources: changed(topology.sources), tables: changed(topology.tables) };
}

/** Rows in one order, without their ids. A store gives rows in another order, which shows in a sum's last digits. */
const comparable = (rows) =>
  rows
    .map((row) =>
      JSON.stringify(row, (key, value) =>
        key === '__fid__' ? undefined : typeof value === 'number' ? value.toFixed(9) : value,
      ),
    )
    .sort();

/** `at` gives the settings of a type, by its name. `spec` is for the types that hold the inputs. */
export async function checkTutorial(name, at, spec) {
  const folder = folderWith();
  const onFiles = withInputs(tutorialCalled(name), (id, input) => ({
    ...input,
    file: sharedPath(FILES[id]),
  }));
  for (const [id, input] of Object.entries({ ...onFiles.sources, ...onFiles.tables }))
    await runForReal(copying(input, { geomesa: { ...at(id).geomesa, spec } }), folder);
  await runForReal({ ...withInputs(onFiles, (id) => at(id)), sinks: { out: at('result') } }, folder);

  const expected = (await runTopology(onFiles, folder.path)).results.out;
  expect(expected.length).toBeGreaterThan(1);
  expect(comparable(await rowsOf(at('result'), folder))).toEqual(comparable(expected));
}
