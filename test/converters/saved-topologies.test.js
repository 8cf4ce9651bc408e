import { expect, test } from 'vitest';
import { settingsText } from '../../src/formats/text/settings-text.js';
import { folderWith } from '../support/cli.js';
import { runTopology } from '../support/run-topology.js';

const TEXT = `# Zählung
version: 1
name: places
sources:
  places: { file: a.csv }
pipelines:
  main:
    from: places
    steps:
      - where: name = 'Zürich'
    to: out
sinks:
  out: { stdout: {} }
`;

async function rowsOf(content) {
  const { path } = folderWith({ 'a.csv': 'name,n\nZürich,1\nBern,2\n' });
  return (await runTopology(settingsText('a.yaml', Buffer.from(content)), path)).results.out;
}

test.each([
  ['a byte-order mark and CRLF', `\ufeff${TEXT.replaceAll('\n', '\r\n')}`],
  ['CR', TEXT.replaceAll('\n', '\r')],
  ['UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16()],
  ['a code page in a comment', Buffer.concat([Buffer.from('# Größe\n', 'latin1'), Buffer.from(TEXT)])],
  ['accents apart from their letters', TEXT.normalize('NFD')],
  ['a code fence', `\`\`\`yaml\n${TEXT}\`\`\`\n`],
  ['no-break spaces', TEXT.replace(/^[ -]*\w+: ?/gm, (start) => start.replaceAll(' ', '\u00a0'))],
  ['Ctrl-Z at its end', `${TEXT}\x1a`],
])('a topology with %s gives the same rows', async (_, content) => {
  expect(await rowsOf(content)).toEqual([{ name: 'Zürich', n: 1 }]);
});

test.each([
  [Buffer.from(TEXT, 'latin1'), /a.yaml:10:25: This is not UTF-8/],
  ['# nothing\n', /:1:1: The file is empty/],
  [TEXT.replace('version: 1', 'version: "1"'), /:2:10: .*The quotes around it make it text/],
])('a topology that cannot be read says why (%#)', async (content, message) => {
  await expect(rowsOf(content)).rejects.toThrow(message);
});
