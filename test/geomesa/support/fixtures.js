// Reads the data that GeoMesa wrote, in place.
import { readFileSync } from 'node:fs';
import { KryoReader } from '../../../src/formats/geomesa/kryo.js';
import { toGeoJson } from '../../../src/geo/geojson.js';
import { sharedPath } from '../../support/shared.js';

export const fixturePath = (name) => sharedPath(`data/geomesa-stores/${name}`);

export const fixtureJson = (name) => JSON.parse(readFileSync(fixturePath(name), 'utf8'));

export const dumpVersions = { hbase: ['2.0.2', '2.3.1'], accumulo: ['1.2.8-bounds-multi', '2.1.0', '2.3.1'] };

/** The tables of a dump, by name, as their families and cells. */
export function readDump(store, version) {
  const input = new KryoReader().open(readFileSync(fixturePath(`${store}/versioned-data-${version}.kryo`)));
  const list = (item) => Array.from({ length: input.int() }, item);
  const bytes = () => Buffer.from(input.copy(input.int()));
  const text = () => bytes().toString('latin1');
  function cell() {
    const [row, family, qualifier, label] = [bytes(), text(), text(), store === 'hbase' ? '' : text()];
    if (store === 'accumulo') input.long();
    return { row, family, qualifier, label, value: bytes() };
  }
  function table() {
    if (store === 'accumulo') return [input.string(), { families: [], cells: list(cell) }];
    const [name, families] = [text(), list(text), list(text)];
    return [name, { families, cells: list(cell) }];
  }
  return new Map(list(table));
}

/** Attribute values as the files of expected features spell them. */
export function spelt({ attributes }, values) {
  const spell = (type, value, item) => {
    if (value === null) return null;
    if (type === 'list') return value.map((each) => spell(item.type, each));
    if (type === 'map')
      return Object.fromEntries([...value].map(([key, each]) => [key, spell(item.type, each)]));
    if (type === 'date') return new Date(value).toISOString();
    if (type === 'bytes') return value.toString('hex');
    return type === 'long' ? String(value) : value.type ? toGeoJson(value) : value;
  };
  return Object.fromEntries(
    attributes.map(({ name, column }, at) => [name, spell(column.type, values[at], column.item)]),
  );
}
