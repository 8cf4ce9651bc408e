import { parse } from 'yaml';
import { testFileSpec } from '../../../src/testing/spec.js';
import { StandIns } from '../../../src/testing/stand-ins.js';
import { checkSettings } from '../../../src/topology/check-settings.js';
import { parseTopology } from '../../../src/topology/load.js';
import { planTopology } from '../../../src/topology/planner.js';
import { YamlFile } from '../../../src/topology/yaml-file.js';
import { memoryLog } from '../../support/run-topology.js';

const MISSING_INPUT = /There is no (file|folder)|No file matches/;

/** What a reader would give for the variables that have no default. */
function environmentFor(text) {
  const valueOf = (name) =>
    /DATABASE/.test(name)
      ? 'postgres://localhost/gis'
      : /URL/.test(name)
        ? 'https://example.org/'
        : 'localhost:9092';
  return Object.fromEntries([...text.matchAll(/\$\{(\w+)\}/g)].map(([, name]) => [name, valueOf(name)]));
}

const parsed = (path, text) =>
  parseTopology(path, text, { set: new Map(), environment: environmentFor(text), log: memoryLog() });

/** Does what `geoweir check` does. Returns false if the inputs are the reader's own, and had to be taken as empty. */
export async function checkTopology(text, folder) {
  const plan = (topology) => planTopology(topology, { log: memoryLog(), offline: true });
  for (const path of ['page.yaml', 'topologies/page.yaml']) {
    try {
      await plan(parsed(folder.at(path), text));
      return path === 'page.yaml';
    } catch (error) {
      if (!MISSING_INPUT.test(error.message)) throw error;
    }
  }
  const topology = parsed(folder.at('page.yaml'), text);
  const empty = (inputs) => Object.fromEntries(Object.keys(inputs).map((id) => [id, []]));
  await plan(
    new StandIns(topology, empty(topology.settings.sources), empty(topology.settings.tables)).topology,
  );
  return false;
}

const withPipeline = (pipeline) => ({ pipelines: { main: { from: 'in', ...pipeline } } });
const withSteps = (steps) => ({
  version: 1,
  tests: [{ name: 'it', steps: [...steps, { expect: { out: [] } }] }],
});

/** The places where a fragment may stand, each as what it makes of a topology or a test file. */
const topologyPlaces = {
  'top-level keys': (keys) => keys,
  'a pipeline': withPipeline,
  steps: (steps) => withPipeline({ steps: [steps].flat() }),
  'a source or table': (table) => ({ tables: { one: table } }),
  'the keys of a source': (keys) => ({ tables: { one: { stdin: {}, ...keys } } }),
  'named sources': (tables) => ({ tables }),
  'a sink': (sink) => ({ sinks: { one: sink } }),
  'named sinks': (sinks) => ({ sinks }),
};
const testPlaces = {
  'a test file': (keys) => ({ ...withSteps([]), ...keys }),
  'the steps of a test': withSteps,
};

/** Throws unless the text fits the spec of some part of a topology or of a test file. */
export function checkFragment(text, folder) {
  const fragment = new YamlFile('the block', text).settings();
  if (typeof fragment !== 'object' || fragment === null) throw new Error('This is no mapping or list.');
  const least = { version: 1, name: 'page', sources: { in: { stdin: {} } }, ...withPipeline(), sinks: {} };
  const faults = [];
  for (const [place, wrap] of Object.entries(topologyPlaces)) {
    try {
      return void parsed(folder.at('page.yaml'), JSON.stringify({ ...least, ...wrap(fragment) }));
    } catch (error) {
      faults.push(`As ${place}: ${error.message.split('\n')[0].replace(/^\S+ /, '')}`);
    }
  }
  for (const [place, wrap] of Object.entries(testPlaces)) {
    if (Array.isArray(fragment) !== (wrap === withSteps)) continue;
    const { errors } = checkSettings(testFileSpec, wrap(fragment));
    if (!errors) return;
    faults.push(`As ${place}: ${errors[0].message}`);
  }
  throw new Error(faults.join('\n'));
}

export function isTopology(text) {
  const settings = parse(text);
  return settings?.version !== undefined && settings.tests === undefined;
}
