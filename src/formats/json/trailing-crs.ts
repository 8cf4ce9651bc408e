import { open } from 'node:fs/promises';
import { systemOfGeoJson } from '../../geo/geojson.js';
import { isMap } from '../../model/value.js';
import { parseJson } from '../../query/json.js';
import type { Input } from '../format.js';

const TAIL_BYTES = 4096;

/**
 * The system that a FeatureCollection names after its features, as GeoServer writes it. Only the end of a regular file
 * that is not compressed can be seen ahead of time.
 */
export async function trailingCrs({ path }: Input): Promise<string | undefined> {
  const tail = path === undefined ? '' : await tailOf(path);
  if (!tail.includes('"crs"')) return undefined;
  for (const { index, 0: arrayEnd } of tail.matchAll(/\]\s*,/g)) {
    // This parses only where the array that has ended is a member of the outermost object.
    const members = parseJson(`{${tail.slice(index + arrayEnd.length)}`) ?? null;
    if (isMap(members)) return systemOfGeoJson(members.get('crs'));
  }
  return undefined;
}

async function tailOf(path: string): Promise<string> {
  const file = await open(path);
  try {
    const start = Math.max(0, (await file.stat()).size - TAIL_BYTES);
    const { buffer, bytesRead } = await file.read(Buffer.alloc(TAIL_BYTES), 0, TAIL_BYTES, start);
    return buffer.toString('utf8', 0, bytesRead);
  } finally {
    await file.close();
  }
}
