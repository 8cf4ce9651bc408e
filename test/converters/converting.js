import { loadConverter } from '../../src/formats/converters/converter.js';
import { inspect } from '../../src/formats/inspect.js';
import { inputOf } from '../formats/reading.js';
import { folderWith } from '../support/cli.js';
import { memoryLog, runTopology } from '../support/run-topology.js';

/** Copies a source to a sink. `files` are written beside the topology. */
export async function copy(source, files = {}, { steps, ...options } = {}) {
  const topology = {
    sources: { input: source },
    pipelines: { main: { from: 'input', steps, to: 'out' } },
    sinks: { out: { stdout: {} } },
  };
  const ran = await runTopology(topology, folderWith(files).path, options);
  return { ...ran, rows: ran.results.out, counts: ran.counts.input };
}

/** Loads a bare definition, which is HOCON text or an object. */
export function converterOf(definition, featureType, { files, log = memoryLog() } = {}) {
  const { path } = folderWith({ 'it.conf': definition, ...files });
  return loadConverter({ file: 'it.conf', featureType }, { zone: 'UTC', log, folderOf: () => path });
}

/** Reads some content with a converter, in chunks of the given sizes. */
export async function convert(converter, content, { select, cursor, ...input } = {}) {
  const options = { declared: [], zone: 'UTC', log: memoryLog(), converter };
  const layout = await inspect(inputOf(content, input), undefined, options);
  const columns =
    select?.map((name) => converter.columns.find((each) => each.name === name)) ??
    converter.featureType.attributes;
  const result = { rows: [], lines: [], bad: [], stops: [] };
  for await (const records of layout.read({ columns, width: columns.length }, cursor)) {
    result.rows.push(...records.batch.rows());
    result.lines.push(...records.batch.rows().map((_, index) => records.origin(index).line));
    for (const { line, raw, reason } of records.bad)
      result.bad.push({ line, raw: Buffer.from(raw).toString(), reason });
    result.stops.push({ cursor: records.cursor, rows: result.rows.length, bad: result.bad.length });
  }
  return result;
}

/** Fields from a mapping of names to transforms, or to all their other keys. */
export const fields = (mapping) =>
  Object.entries(mapping).map(([name, rest]) =>
    typeof rest === 'string' ? { name, transform: rest } : { name, ...rest },
  );
