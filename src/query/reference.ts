import { signatureText } from './checks/calls.js';
import { cql2Functions } from './cql2/functions.js';
import { ecqlFunctionGroups } from './ecql/functions/library.js';
import type { Declaration } from './functions/declare.js';
import { functionGroups } from './functions/library.js';

const INTRODUCTION = `# Functions

<!-- Written by scripts/write-function-docs.js from the declarations in src/query. -->

Names match in any letter case. A null argument gives null unless the entry says otherwise, and a function that fails
on a row dead-letters that row. [Expressions](expressions.md) has the operators, the types and the date patterns.
The test suite runs every example. Those of ECQL and CQL2 are filters that are true.`;

const code = (text: string): string => `\`${text}\``;

function tableRow(
  { name, aliases = [], description, example, signatures, usage }: Declaration,
  showsResult: boolean,
): string {
  const forms = usage
    ? [code(usage)]
    : signatures.map((each) => `${code(signatureText(name, each))} → ${each.returns.replace('<', '\\<')}`);
  const cells = [
    forms.join('<br>'),
    aliases.length > 0 ? `${description} Also ${aliases.map(code).join(', ')}.` : description,
    showsResult ? example.map(code).join(' → ') : code(example[0]),
  ];
  return `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
}

/** The text of docs/functions.md. */
export function functionReference(): string {
  const groups = Object.entries({ ...functionGroups, ...ecqlFunctionGroups, CQL2: cql2Functions });
  const link = (heading: string): string =>
    `- [${heading}](#${heading
      .toLowerCase()
      .replace(/[^\w ]/g, '')
      .replaceAll(' ', '-')})`;
  const sections = groups.map(([heading, declarations]) =>
    [
      `## ${heading}\n`,
      '| Function | Meaning | Example |',
      '| --- | --- | --- |',
      ...declarations.map((each) => tableRow(each, heading in functionGroups)),
    ].join('\n'),
  );
  return `${[INTRODUCTION, groups.map(([heading]) => link(heading)).join('\n'), ...sections].join('\n\n')}\n`;
}
