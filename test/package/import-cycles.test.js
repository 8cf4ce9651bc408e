import { ESLint, Linter } from 'eslint';
import ts from 'typescript-eslint';
import { describe, expect, it } from 'vitest';
import { noImportCycles } from '../../scripts/no-import-cycles.js';
import { folderWith, root } from '../support/cli.js';

/** What the rule says of `a.ts`, which imports `b.ts`, which imports `c.ts`. */
function lint(c) {
  const a = "import { leaf } from './leaf.js';\nimport { b } from './b.js';\n";
  const folder = folderWith({ 'a.ts': a, 'b.ts': "import './c.js';", 'c.ts': c, 'leaf.ts': '' });
  const config = {
    files: ['*.ts'],
    languageOptions: { parser: ts.parser },
    plugins: { own: { rules: { cycles: noImportCycles } } },
    rules: { 'own/cycles': 'error' },
  };
  return new Linter({ cwd: folder.path })
    .verify(a, config, folder.at('a.ts'))
    .map(({ line, message }) => `${line}: ${message}`);
}

describe('the rule against import cycles', () => {
  it.each([
    "import { a } from './a.js';",
    "import type { A } from './a.js';",
    "export { a } from './a.js';",
    "const load = () => import('./a.js');",
  ])('finds the one that is closed by %s', (text) => {
    expect(lint(text)).toEqual(['2: This import makes a cycle: a.ts -> b.ts -> c.ts -> a.ts.']);
  });

  it('allows two ways to one file, and leaves a cycle that it only leads to for the files in it', () => {
    expect(lint("import './leaf.js'; // import './a.js';")).toEqual([]);
    expect(lint("import './b.js';")).toEqual([]);
  });

  it('is on for src/', async () => {
    const { rules } = await new ESLint({ cwd: root }).calculateConfigForFile('src/index.ts');
    expect(rules['geoweir/no-import-cycles']).toEqual([2]);
  });
});
