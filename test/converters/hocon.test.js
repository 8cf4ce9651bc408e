import { symlinkSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { configIn, DefinitionFiles } from '../../src/formats/converters/hocon/files.js';
import { folderWith } from '../support/cli.js';

function plain(config, depth = 0) {
  if (config.kind === 'text' || depth > 8) return config.kind === 'text' ? config.text : '...';
  if (config.kind === 'list') return config.items.map((item) => plain(item, depth + 1));
  return Object.fromEntries(config.members.map((member) => [member.key, plain(member, depth + 1)]));
}

const read = (text) => plain(configIn('a.conf', text));

function readFiles(files, prepare) {
  const folder = folderWith(files);
  prepare?.(folder);
  return plain(new DefinitionFiles(folder.at('conf')).config(folder.at('conf/main.conf')));
}

test.each([
  ['a.b = 1, a { c : two words } // note', { a: { b: '1', c: 'two words' } }],
  ['"a.b" = uuid() # note\n x-y = "\\t\\\\"', { 'a.b': 'uuid()', 'x-y': '\t\\' }],
  ['a = """say "${hi}"\\n""""', { a: 'say "${hi}"\\n"' }],
  ['a = [1\n 2, 3,]\n b = ${a} [4]', { a: ['1', '2', '3'], b: ['1', '2', '3', '4'] }],
  ['x { a += 1 }\n x { a += 2\n a += 3 }', { x: { a: ['1', '2', '3'] } }],
  ['p = a\n p = ${p}":b"\n q = ${?none}\n r = 1\n r = ${?none}', { p: 'a:b', r: '1' }],
  ['b = ${a} { y = ${b.x} }\n a { x = 1, y = 2 }', { a: { x: '1', y: '2' }, b: { x: '1', y: '1' } }],
  ['a { x = 1 }\n b = ${a}\n b { y = 2 }', { a: { x: '1' }, b: { x: '1', y: '2' } }],
  ['a { x = 1 }\n a = null\n a { y = 2 }', { a: { y: '2' } }],
  ['{"a": {"b": [1e+3, true, "$1"]}}', { a: { b: ['1e+3', 'true', '$1'] } }],
  ['a = 1 | eval', { a: '1 | eval' }],
])('%j is read', (text, value) => expect(read(text)).toEqual(value));

test.each([
  ['a {\n b = $1\n}', /a.conf:2:6: .*needs double quotes/],
  ['a {\n b = 1', /a.conf:1:3: This bracket is never closed/],
  ['a = "\\d"', /a.conf:1:5: .*backslash/],
  ['a = ${PATH}', /`PATH` is not set.*environment/],
  ['a = ${b}\n b = ${a}', /refers to itself/],
  ['a = [1] x', /cannot be joined/],
  [`a = ${'['.repeat(10_000)}`, /nested more than 100/],
  [
    `a0 = xx\n${Array.from({ length: 40 }, (_, i) => `a${i + 1} = \${a${i}}\${a${i}}`).join('\n')}`,
    /longer than the limit/,
  ],
])('a mistake has its place (%#)', (text, message) => expect(() => read(text)).toThrow(message));

test('files are included from the folder, with references from where they stand', () => {
  const files = {
    'conf/main.conf': Buffer.from(
      '\ufeffinclude "none"\r\nx { include required(file("sub/part")) }\r\ntop = é',
      'utf16le',
    ),
    'conf/sub/part.conf': 'a = 1\nb = ${a}${top}',
  };
  expect(readFiles(files)).toEqual({ x: { a: '1', b: '1é' }, top: 'é' });
});

test.each([
  ['include url("http://example.invalid/a.conf")', /`include url\(...\)` is refused/],
  ['include "https://example.invalid/a.conf"', /`include url\(...\)` is refused/],
  ['include classpath("a.conf")', /`include classpath\(...\)` is refused/],
  ['include "../outside.conf"', /outside the definition's folder/],
  ['include "link.conf"', /outside the definition's folder/],
  ['include "main.conf"', /includes itself/],
  ['include required("none.conf")', /no such file/],
])('%s is refused', (text, message) => {
  const link = (folder) => symlinkSync(folder.at('outside.conf'), folder.at('conf/link.conf'));
  expect(() => readFiles({ 'conf/main.conf': text, 'outside.conf': 'a = 1' }, link)).toThrow(message);
});

test('any text gives a value or a located mistake', () => {
  const piece = fc.constantFrom(
    ...'a b . = : += { } [ ] , " """ \\ # ${a} ${?b} ${a.b} 1 null include'.split(' '),
    '\n',
    ' ',
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 25 }), (pieces) => {
      try {
        expect(read(`a = 1\n${pieces.join('')}`)).toBeTypeOf('object');
      } catch (error) {
        expect(error.message).toMatch(/^a\.conf:\d+:\d+: /);
      }
    }),
    { numRuns: 1000 },
  );
});
