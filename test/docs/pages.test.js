import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { root } from '../support/cli.js';
import { servedMetrics } from '../support/metric-names.js';
import { faultsOf } from './support/check-blocks.js';
import { checkGeoweir } from './support/commands.js';
import { pages, projectFolders, proseOf, read } from './support/pages.js';

const { scripts } = JSON.parse(read('package.json'));
const all = (text, pattern) => [...text.matchAll(pattern)].map(([, found]) => found);

const anchorsOf = (page) =>
  all(proseOf(read(page)), /^#+ (.*)/gm).map((title) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );

describe.each(pages)('%s', (page) => {
  it('has only blocks that run or check', async () => {
    expect((await faultsOf(read(page))).map((fault) => `${page}:${fault}`).join('\n\n')).toBe('');
  });

  it('names only commands, options, scripts, files, headings and metrics that exist', () => {
    const prose = proseOf(read(page));
    for (const command of all(prose, /`(?:bin\/)?geoweir(?:\.js)? ([a-z-][^`]*)`/g))
      checkGeoweir(command.split(/[\s[\]]+/));
    const paths = all(prose, /`([\w.-]+\/[\w./-]*)`/g).filter((path) =>
      projectFolders.includes(path.split('/')[0]),
    );
    const brokenLinks = all(prose.replace(/`[^`\n]*`/g, ''), /\]\((?!https?:)([^)]+)\)/g).filter((link) => {
      const [path, anchor] = link.split('#');
      const target = path === '' ? page : join(dirname(page), path);
      return !existsSync(join(root, target)) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
    });
    expect([
      ...brokenLinks,
      ...paths.filter((path) => !/[A-Z]{4}/.test(path) && !existsSync(join(root, path))),
      ...all(prose, /`npm run ([\w:]+)/g).filter((name) => !Object.hasOwn(scripts, name)),
      ...all(prose, /`(geoweir_\w+_(?:total|seconds|offsets|ratio|entries))\b/g).filter(
        (name) => !servedMetrics.has(name),
      ),
    ]).toEqual([]);
  });
});

it('the manual names every metric of ours', () => {
  const manual = pages.map(read).join();
  const ours = [...servedMetrics.keys()].filter((name) => /^geoweir_(?!.*_(sum|count|bucket)$)/.test(name));
  expect(ours.filter((name) => !manual.includes(name))).toEqual([]);
});

it.each([
  ['', 'anything', 'Give it one of the languages'],
  ['text', 'geoweir run job.yaml', 'Mark it as'],
  ['text output', 'nothing ran', 'the block before'],
  ['sh', 'geoweir run job.yaml --forever', 'no option `--forever`'],
  ['sh', 'geoweir walk', 'no command `walk`'],
  ['sh', 'geoweir check topologies/gone.yaml', 'has no topologies/gone.yaml'],
  ['sh', 'npm run nothing', 'no script'],
  ['sh', 'frobnicate', 'how to check `frobnicate`'],
  ['sh', 'head --no-such-option', 'It exits with'],
  ['yaml', '- top: { n: 1, bye: x }', 'Did you mean `by`?'],
  [
    'yaml',
    'version: 1\nname: x\nsources: { a: { file: a.csv } }\npipelines: { p: { from: b } }\nsinks: {}',
    '`b`',
  ],
  ['ts from=src/index.ts', 'export const gone = 1;', 'to contain'],
  ['js', 'throw new Error("ran");', 'ran'],
])('a wrong block is found: %s %j', async (info, text, message) => {
  expect(await faultsOf(`\`\`\`${info}\n${text}\n\`\`\`\n`)).toEqual([expect.stringContaining(message)]);
});
