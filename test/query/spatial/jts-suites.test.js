import { readdirSync, readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parseWkt } from '../../../src/geo/wkt.js';
import { eachShared } from '../../support/shared-cases.js';
import { hasShared, sharedPath } from '../../support/shared.js';
import { evaluate } from '../evaluate.js';

const files = hasShared ? readdirSync(sharedPath('data', 'jts')).filter((name) => name.endsWith('.xml')) : [];

const element = (xml, name) => new RegExp(`<${name}>(.*?)</${name}>`, 's').exec(xml)?.[1].trim();

function assertionsOf(file) {
  const xml = readFileSync(sharedPath('data', 'jts', file), 'utf8').replace(/<!--.*?-->/gs, '');
  return [...xml.matchAll(/<case>.*?<\/case>/gs)].flatMap(([text]) =>
    [...text.matchAll(/<op (.*?)>(.*?)<\/op>/gs)].map(([, attributes, expected]) => ({
      ...Object.fromEntries([...attributes.matchAll(/(\w+)="(.*?)"/g)].map((match) => match.slice(1))),
      wkt: { A: element(text, 'a'), B: element(text, 'b') },
      description: element(text, 'desc'),
      expected: JSON.parse(expected),
    })),
  );
}

function sqlOf({ name, arg3 }, a, b) {
  if (name === 'relate') return `st_relateBool(${a}, ${b}, '${arg3}')`;
  if (name === 'isWithinDistance')
    return `not st_isEmpty(${a}) and not st_isEmpty(${b}) and st_distance(${a}, ${b}) <= ${arg3}`;
  return `st_${name === 'equalsTopo' ? 'equals' : name}(${a}, ${b})`;
}

describe.skipIf(!hasShared)('the JTS test suites', () => {
  test('are all read', () => {
    expect(files.flatMap(assertionsOf)).toHaveLength(428);
  });

  eachShared(files)('%s passes, with either geometry a constant or neither', (file) => {
    for (const each of assertionsOf(file)) {
      const [first, second] = [each.wkt[each.arg1], each.wkt[each.arg2]];
      const cells = { a: ['geometry', parseWkt(first)], b: ['geometry', parseWkt(second)] };
      const constant = (wkt) => `st_geomFromWKT('${wkt}')`;
      for (const sql of [
        sqlOf(each, 'a', 'b'),
        sqlOf(each, constant(first), 'b'),
        sqlOf(each, 'a', constant(second)),
      ]) {
        const answer = expect(evaluate(sql, cells), `${each.description}: ${sql}`);
        if (each.name === 'distance') answer.toBeCloseTo(each.expected, 12);
        else answer.toBe(each.expected);
      }
    }
  });
});
