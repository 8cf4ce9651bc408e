import Ajv from 'ajv';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { globSync } from 'tinyglobby';
import { describe, expect, it } from 'vitest';
import { parse } from 'yaml';
import { generatedFiles } from '../../scripts/docs/generated-files.js';
import { root } from '../support/cli.js';

const read = (path) => readFileSync(join(root, path), 'utf8');

it.each(Object.keys(generatedFiles))('%s is as `npm run docs` writes it', (path) => {
  expect(read(path) === generatedFiles[path], `${path} is stale. Run \`npm run docs\`.`).toBe(true);
});

describe('the JSON Schemas', () => {
  const ajv = new Ajv({ strictTypes: false, validateFormats: false });
  const faultsOf = (name) => {
    const validate = ajv.compile(JSON.parse(generatedFiles[`schema/${name}.json`]));
    return (settings) => (validate(settings) ? [] : validate.errors);
  };
  const [topologyFaults, testFaults] = [faultsOf('topology'), faultsOf('test')];
  const withStep = (step, rest) => ({
    version: 1,
    name: 'job',
    sources: { in: { file: 'in.csv' } },
    pipelines: { main: { from: 'in', steps: [step], to: 'out' } },
    sinks: { out: { stdout: null } },
    ...rest,
  });

  it('accept every topology and test in the project', () => {
    const paths = globSync(['topologies/*.yaml', 'bench/topologies/*.yaml', 'deploy/hotspots.yaml'], {
      cwd: root,
    });
    expect(paths.length).toBeGreaterThan(3);
    for (const path of paths)
      expect((path.endsWith('.test.yaml') ? testFaults : topologyFaults)(parse(read(path))), path).toEqual(
        [],
      );
  });

  it('accept a variable for a number, and an unknown step beside `extensions`', () => {
    expect(topologyFaults(withStep({ top: { n: '${N:-3}', by: 'x' } }))).toEqual([]);
    expect(topologyFaults(withStep({ mine: {} }, { extensions: ['mine.js'] }))).toEqual([]);
  });

  it.each([{ mine: {} }, { top: { n: 'ten', by: 'x' } }, { top: { n: 1 } }, { join: { tabel: 't' } }])(
    'refuse the step %j',
    (step) => expect(topologyFaults(withStep(step))).not.toEqual([]),
  );
});
