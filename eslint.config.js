import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import ts from 'typescript-eslint';
import { noImportCycles } from './scripts/no-import-cycles.js';

/** A folder may import from the layers after its own, and from no other. */
const layers = [
  ['cli', 'api'],
  ['testing'],
  ['runtime'],
  ['topology'],
  ['operators', 'sources', 'sinks'],
  ['datastores'],
  ['state'],
  ['kafka'],
  ['formats'],
  ['query'],
  ['geo'],
  ['model'],
];

/** Packages that one folder wraps for all the others. */
const facades = { kafkajs: 'kafka', jsts: 'geo', rbush: 'geo' };

function importRules(folder, depth) {
  const barred = layers
    .slice(0, depth + 1)
    .flat()
    .filter((other) => other !== folder);
  const patterns = [
    {
      regex: `^(\\.\\./)+(${[...barred, 'index\\.js'].join('|')})(/|$)`,
      message: 'Imports point down the list of folders in docs/architecture.md.',
    },
    ...Object.entries(facades)
      .filter(([, owner]) => owner !== folder)
      .map(([name, owner]) => ({ regex: `^${name}(/|$)`, message: `Only src/${owner} imports ${name}.` })),
  ];
  return { files: [`src/${folder}/**/*.ts`], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist', '.cache', 'out'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  {
    files: ['src/**/*.ts', 'browser/**/*.ts'],
    extends: [ts.configs.strictTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-confusing-void-expression': ['error', { ignoreArrowShorthand: true }],
      '@typescript-eslint/restrict-template-expressions': ['error', { allowNumber: true }],
    },
  },
  {
    files: ['browser/**/*.ts'],
    rules: {
      'no-restricted-properties': [
        'error',
        ...['innerHTML', 'insertAdjacentHTML'].map((property) => ({ property, message: 'Use `element`.' })),
      ],
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { geoweir: { rules: { 'no-import-cycles': noImportCycles } } },
    rules: { 'geoweir/no-import-cycles': 'error' },
  },
  { files: ['bin/*.js'], languageOptions: { sourceType: 'commonjs' } },
  { files: ['assembly/**/*.ts', 'test/**/*.ts'], extends: [ts.configs.recommended] },
  layers.flatMap((folders, depth) => folders.map((folder) => importRules(folder, depth))),
);
