// Moves the sources of an acceptance topology into topics, and compares what comes out with its answer.
import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { jsonRecordEncoder } from '../../../src/formats/json/encoder.js';
import { loadTopology } from '../../../src/topology/load.js';
import { planTopology } from '../../../src/topology/planner.js';
import { sharedPath } from '../../support/shared.js';
import { uniqueName } from './broker.js';
import { consumeJson, createTopic, produce, quietLog } from './clients.js';
import { jobOn } from './job.js';

/** The columns in use, and each record as JSON. */
async function recordsOf({ connector, source }) {
  const columns = source.selection.columns;
  const encode = jsonRecordEncoder({ columns });
  const lines = [];
  for (const partition of connector.partitions)
    for await (const { batch } of partition.read({ columns, width: columns.length }))
      lines.push(...batch.rows().map(encode));
  const typeOf = ({ type, readsAs }) => (readsAs && readsAs !== 'any' ? readsAs : type);
  return { lines, schema: Object.fromEntries(columns.map((column) => [column.name, typeOf(column)])) };
}

/**
 * The job of `acceptance/NAME.yaml`, with its sources in new topics and its one sink a topic. `results` reads that
 * with kcat. `change` may edit the settings.
 */
export function acceptanceJob(brokers, name, partitions, change) {
  return jobThroughTopics(brokers, sharedPath('acceptance', `${name}.yaml`), partitions, change);
}

/** The same for any topology of files. */
export async function jobThroughTopics(brokers, file, partitions, change = (settings) => settings) {
  const text = readFileSync(file, 'utf8').replaceAll('../data/', `${sharedPath('data')}/`);
  const settings = parse(text);
  const topology = await loadTopology(file, { set: new Map(), environment: {}, log: quietLog });
  const plan = await planTopology(topology, { log: quietLog, offline: false });

  for (const node of plan.sources) {
    const { lines, schema } = await recordsOf(node);
    const topic = await createTopic(brokers, partitions);
    await produce(brokers, topic, lines);
    const { fields, geometry, where, time } = settings.sources[node.id];
    const delayed = time?.field ? { maxDelay: '36500 d', ...time } : time;
    settings.sources[node.id] = { kafka: { topic }, schema, fields, geometry, where, time: delayed };
  }
  for (const { steps = [] } of Object.values(settings.pipelines))
    for (const { aggregate } of steps) if (aggregate) aggregate.emit = 'final';
  for (const table of Object.values(settings.tables ?? {}))
    if (typeof table.file === 'string' && !table.file.startsWith('${'))
      table.file = resolve(dirname(file), table.file);
  const out = uniqueName('out');
  for (const id of Object.keys(settings.sinks)) settings.sinks[id] = { kafka: { topic: out } };
  return Object.assign(jobOn(brokers, change(settings)), { results: () => consumeJson(brokers, out) });
}

/** Rows may come in any order, and numbers agree to six digits. */
export function expectAnswer(name, rows) {
  const cellsOf = (line) =>
    [...`,${line}`.matchAll(/,(?:"((?:[^"]|"")*)"|([^,]*))/g)].map(
      ([, quoted, plain]) => quoted?.replaceAll('""', '"') ?? plain,
    );
  const [names, ...wanted] = readFileSync(sharedPath('acceptance', `${name}.csv`), 'utf8')
    .trimEnd()
    .split(/\r?\n/)
    .map(cellsOf);
  const isDecimal = names.map((_, column) => wanted.some((cells) => /^-?\d+\.\d+$/.test(cells[column])));
  const exact = (cells) => JSON.stringify(cells.filter((_, column) => !isDecimal[column]));
  const inOrder = (table) => table.sort((a, b) => (exact(a) < exact(b) ? -1 : 1));
  const got = inOrder(rows.map((row) => names.map((column) => String(row[column] ?? ''))));

  expect(Object.keys(rows[0] ?? {}).sort()).toEqual(names.toSorted());
  expect(got.map(exact)).toEqual(inOrder(wanted).map(exact));
  const isClose = (a, b) => Math.abs(a - b) <= 1e-6 * Math.max(1, Math.abs(b));
  const off = got.filter((cells, row) =>
    cells.some((cell, i) => isDecimal[i] && !isClose(cell, wanted[row][i])),
  );
  expect(off).toEqual([]);
}
