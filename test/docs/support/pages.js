import { mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { folderWith, root } from '../../support/cli.js';

export const read = (path) => readFileSync(join(root, path), 'utf8');

export const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

const FENCED = /^( *)(`{3,}|~{3,})(.*)\n([^]*?)^ *\2 *$/gm;

/** The fenced blocks of a page. `marks` are the words after the language, such as `file=NAME`. */
export function blocksOf(markdown) {
  return [...markdown.matchAll(FENCED)].map(({ 1: indent, 3: info, 4: body, index }) => {
    const [language, ...words] = info.trim().split(/\s+/);
    return {
      line: markdown.slice(0, index).split('\n').length,
      language,
      marks: Object.fromEntries(words.map((word) => [word.split('=')[0], word.split('=')[1] ?? true])),
      text: body.replace(new RegExp(`^${indent}`, 'gm'), ''),
    };
  });
}

export const proseOf = (markdown) => markdown.replace(FENCED, '');

/** The folders of the project that a page may name. */
export const projectFolders = readdirSync(root, { withFileTypes: true })
  .filter((entry) => entry.isDirectory() && !/^(\.(?!ci$)|out$|node_modules$)/.test(entry.name))
  .map(({ name }) => name);

/** Where a reader of one page stands: a folder that sees the project, and has it installed. */
export function readersFolder() {
  const folder = folderWith({ 'package.json': { type: 'module' } });
  mkdirSync(folder.at('node_modules/.bin'), { recursive: true });
  for (const name of [...projectFolders, 'node_modules/rxjs']) symlinkSync(join(root, name), folder.at(name));
  symlinkSync(root, folder.at('node_modules/geoweir'));
  symlinkSync(join(root, 'bin/geoweir.js'), folder.at('node_modules/.bin/geoweir'));
  return folder;
}
