import { expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { checkGeoweir } from '../docs/support/commands.js';
import { read } from '../docs/support/pages.js';
import { hasPython, runPython } from '../stores/support/python.js';
import { folderWith, geoweir } from '../support/cli.js';

const resources = parseAllDocuments(read('deploy/kubernetes.yaml')).map((document) => document.toJS());
const [container] = resources.find(({ kind }) => kind === 'Deployment').spec.template.spec.containers;

it('the pods run a real command, on a topology that the image holds and their variables complete', async () => {
  const [, topology] = container.args;
  checkGeoweir(container.args);
  expect(read('Dockerfile')).toContain(`COPY ${topology} `);
  expect(container.args.at(-1)).toBe(`0.0.0.0:${container.ports[0].containerPort}`);
  const env = Object.fromEntries(
    container.env.map(({ name, value }) => [name, value ?? 'postgres://db/gis']),
  );
  expect(await geoweir(['check', topology], { env })).toMatchObject({ status: 0 });
});

it.skipIf(!hasPython)("every resource fits Kubernetes' own schema", async () => {
  const script = `
import json, kubernetes_validate
resources = json.load(open('resources.json'))
print(json.dumps([kubernetes_validate.validate(each, '1.33', strict=True) for each in resources]))`;
  expect(await runPython(script, folderWith({ 'resources.json': resources }))).toEqual(
    resources.map(() => '1.33'),
  );
});
