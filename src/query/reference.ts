import { signatureText } from './checks/calls.js';
import { cql2Functions } from './cql2/functions.js';
import { ecqlFunctionGroups } from './ecql/functions/library.js';
import { aggregates, EXAMPLE_ROWS } from './functions/aggregates.js';
import type { Declaration } from './functions/declare.js';
import { functionGroups } from './functions/library.js';
import { transformFunctionGroups } from './transform/functions/library.js';

const INTRODUCTION = `# Functions

<!-- Written by \`npm run docs\` from the declarations in src/query. -->

Names match in any letter case. A null argument gives null unless the entry says otherwise, and a function that fails
on a row dead-letters that row. [Expressions](expressions.md) has the operators, the types and the date patterns.
The test suite runs every example. Those of ECQL and CQL2 are filters that are true.`;

const code = (text: string): string => `\`${text}\``;

function tableRow(declaration: Declaration, showsResult: boolean): string {
  const { name, signatures, usage } = declaration;
  const forms = usage
    ? [code(usage)]
    : signatures.map((each) => `${code(signatureText(name, each))} → ${each.returns.replace('<', '\\<')}`);
  return rowOf(forms, declaration, showsResult);
}

function rowOf(
  forms: readonly string[],
  { aliases = [], description, example }: Pick<Declaration, 'aliases' | 'description' | 'example'>,
  showsResult: boolean,
): string {
  const cells = [
    forms.join('<br>'),
    aliases.length > 0 ? `${description} Also ${aliases.map(code).join(', ')}.` : description,
    showsResult ? example.map(code).join(' → ') : code(example[0]),
  ];
  return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
}

const TABLE_HEAD = ['| Function | Meaning | Example |', '| --- | --- | --- |'];

function aggregateSection(): string {
  const [header, ...rows] = EXAMPLE_ROWS.split('\n').map(code);
  return [
    '## Aggregates\n',
    'These sum up many rows, in the `fields` of an `aggregate` step and in [SQL](sql.md). They skip nulls, and give null',
    'where there is no value, unless the entry says otherwise. `distinct` before a lone argument counts each value once.',
    `No result depends on arrival order or partitions, but for the last bits of a double. The examples are over rows of`,
    `${header} in this order of time: ${rows.join(', ')}.\n`,
    ...TABLE_HEAD,
    ...Object.values(aggregates).map((each) => rowOf(each.usage.map(code), each, true)),
  ].join('\n');
}

/** The text of docs/functions.md. */
export function functionReference(): string {
  const groups = Object.entries({
    ...functionGroups,
    ...ecqlFunctionGroups,
    CQL2: cql2Functions,
    ...transformFunctionGroups,
  });
  const link = (heading: string): string =>
    `- [${heading}](#${heading
      .toLowerCase()
      .replace(/[^\w ]/g, '')
      .replaceAll(' ', '-')})`;
  const sections = groups.map(([heading, declarations]) =>
    [
      `## ${heading}\n`,
      ...TABLE_HEAD,
      ...declarations.map((each) =>
        tableRow(each, heading in functionGroups || heading in transformFunctionGroups),
      ),
    ].join('\n'),
  );
  const contents = ['Aggregates', ...groups.map(([heading]) => heading)].map(link).join('\n');
  return `${[INTRODUCTION, contents, aggregateSection(), ...sections].join('\n\n')}\n`;
}
