// The page that lists every key of a topology and of a test file.
import { stepKinds } from '../../src/operators/kinds.js';
import { sinkKinds } from '../../src/sinks/kinds.js';
import { sourceKinds } from '../../src/sources/kinds.js';

const INTRODUCTION = `# Reference

<!-- Written by \`npm run docs\` from the specs in src/. -->

Every key of a [topology](topologies.md) and of a [test file](testing.md). A key in bold must be given, and \`a.b\` is the
key \`b\` in the mapping \`a\`. An expression is [SQL](expressions.md).`;

const code = (value) => `\`${value}\``;
const branchesOf = (schema) => schema.anyOf?.flatMap(branchesOf) ?? [schema];
const words = { string: 'text', integer: 'whole number', number: 'number', array: 'list', object: 'mapping' };

function takes(schema) {
  const choices = branchesOf(schema).flatMap((branch) => {
    const [type] = [branch.type].flat();
    if (branch.title) return branch.title;
    if (branch.enum || 'const' in branch) return (branch.enum ?? [branch.const]).map(code);
    return type === 'boolean' ? [code(true), code(false)] : (words[type] ?? []);
  });
  return [...new Set(choices)].join(', ');
}

/** A row for each key, and for the keys of the mappings under it, but for those that `apart` names. */
function rowsOf(schema, apart, prefix = '') {
  return branchesOf(schema).flatMap(({ properties = {}, required = [] }) =>
    Object.entries(properties).flatMap(([key, setting]) => {
      const name = required.includes(key) ? `**${code(prefix + key)}**` : code(prefix + key);
      const fallback = typeof setting.default === 'object' ? undefined : setting.default;
      const meaning = [
        setting.description ?? [],
        fallback === undefined ? [] : `Default: ${code(fallback)}.`,
      ];
      const row = `| ${name} | ${takes(setting)} | ${meaning.flat().join(' ').replaceAll('|', '\\|')} |`;
      return apart.includes(key) ? [row] : [row, ...rowsOf(setting, [], `${prefix}${key}.`)];
    }),
  );
}

function table(schema, apart = []) {
  const rows = rowsOf(schema, apart);
  return rows.length === 0 ? [] : [['| Key | Takes | Meaning |', '| --- | --- | --- |', ...rows].join('\n')];
}

/** The keys that all entries of a section have, and then a part for each kind of entry. */
function section(title, introduction, { properties }, kinds, noun) {
  const common = Object.entries(properties).filter(([key]) => !(key in kinds));
  return [
    `## ${title}`,
    introduction,
    ...table({ properties: Object.fromEntries(common) }),
    ...Object.keys(kinds).flatMap((kind) => {
      const setting = properties[kind];
      const forms = takes(setting);
      const text = `${setting.description ?? ''}${forms === 'mapping' || forms === 'expression' ? '' : ` Takes: ${forms}.`}`;
      return [`### ${kind} ${noun}`, text, ...table(setting)];
    }),
  ];
}

/** Both arguments are JSON Schemas. */
export function keyReference(topology, testFile) {
  const { tables, pipelines, sinks } = topology.properties;
  const pipeline = pipelines.additionalProperties;
  const test = testFile.properties.tests.items;
  const { name, steps } = test.properties;
  const parts = [
    INTRODUCTION,
    '## Top level',
    ...table(topology, ['deadLetters']),
    ...section(
      'Sources and tables',
      'Each has one key that says where it reads from, and any of these. Only a table has `refresh`.',
      tables.additionalProperties,
      sourceKinds,
      'source',
    ),
    '## Pipelines',
    ...table(pipeline),
    ...section(
      'Steps',
      'Each has one key that says its kind.',
      pipeline.properties.steps.items,
      stepKinds,
      'step',
    ),
    ...section(
      'Sinks',
      'Each has one key that says its kind.',
      sinks.additionalProperties,
      sinkKinds,
      'sink',
    ),
    '## Test files',
    ...table(testFile),
    'A test has `set`, `tables`, `partitions` and `clock` too, and these:',
    ...table({ ...test, properties: { name, steps } }),
    'A step that is a mapping has one of these, or `send` with `partition`:',
    ...table(steps.items),
  ];
  return `${parts.join('\n\n')}\n`;
}
