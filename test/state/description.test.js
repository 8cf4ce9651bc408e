import { expect, it } from 'vitest';
import { checkStateFits, describeSteps } from '../../src/runtime/state-fit.js';
import { sourceOf } from '../motion/scenes.js';
import { simulate } from '../support/simulate.js';

async function planned(...steps) {
  const sources = { ships: sourceOf({ id: 'int', x: 'int', geom: 'point' }) };
  const tables = { zones: { schema: { name: 'string', geom: 'polygon' }, rows: [] } };
  return (await simulate({ sources, tables, steps })).simulation.plan.steps;
}

const rows = 'at date, id int, x int, geom point';
const sides = `(${rows}) on column 3 at column 0`;

it.each([
  [
    { dedupe: { by: ['id', 'x + 1'], time: '1 s' } },
    [`dedupe by id, x + 1 of ${rows}, key long at column 0`],
  ],
  [
    { geofence: { table: 'zones', key: 'id', id: 'name', lostAfter: '1 s' } },
    [`geofence by id of (${rows}) at column 0 in (name, geom) named by name, with lostAfter`],
  ],
  [
    { join: { stream: 'ships', as: 'b', within: '5 m', time: '1 s', nearest: 1 } },
    [`inner join within 5 m, at most 1 s apart, nearest, of ${sides} and itself`],
  ],
  [
    { aggregate: { window: { tumbling: '1 h' }, by: { k: 'id' }, fields: { n: 'count(*)', top: 'max(x)' } } },
    ['tumbling 1 h by k: id (k int); count(*) long, max(x) int'],
  ],
])('the state of %j fits the summary that earlier releases store', async (step, summaries) => {
  const steps = await planned(step);
  const { shapes } = describeSteps(steps);
  expect([...shapes.values()]).toEqual(summaries);
  expect(() => checkStateFits({ shapes, descriptions: new Map() }, steps)).not.toThrow();
});

it('refuses other state, and names the part that differs where the checkpoint describes it', async () => {
  const [before, after] = await Promise.all(
    ['id', 'x'].map((by) => planned({ dedupe: { by, time: '1 s' } })),
  );
  const stored = describeSteps(before);
  const change = `step main.dedupe was: dedupe by id of ${rows} at column 0\n    and is now: dedupe by x of ${rows} at column 0\n`;
  expect(() => checkStateFits(stored, before)).not.toThrow();
  expect(() => checkStateFits(stored, after)).toThrow(
    `${change}    It differs in its key.\n\`geoweir migrate\``,
  );
  expect(() => checkStateFits({ ...stored, descriptions: new Map() }, after)).toThrow(
    `${change}\`geoweir migrate\``,
  );
});

it('refuses state of another version, though its summary is the same', async () => {
  const [node] = await planned({ dedupe: { by: 'id', time: '1 s' } });
  const later = { ...node, step: { state: { ...node.step.state, version: 2 } } };
  expect(() => checkStateFits(describeSteps([later]), [node])).toThrow('It differs in its version.');
});
