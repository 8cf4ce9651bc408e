// Tells how a JSON file holds its records: one after another, in an array, or under a key of one object.
import { WGS84_CODE } from '../../geo/crs-names.js';
import { systemOfGeoJson } from '../../geo/geojson.js';
import { SpecError } from '../../model/errors.js';
import { suggest } from '../../model/suggest.js';
import { parseJson } from '../../query/json.js';
import type { Kernel } from '../kernel.js';
import { MAX_WANTED_BYTES, visitSample, WANTED_RECORDS, type Sample } from '../sample.js';
import { lenientText, textHead, textStart } from '../text/encoding.js';
import { isGeoJsonGeometry } from '../text/inference.js';
import { jsonKernel } from './fields.js';
import { JsonFramer, Within } from './framer.js';
import { membersOf } from './members.js';
import type { JsonSettings } from './settings.js';

/** What surrounds the records of a sampled file. */
export interface Outline {
  readonly within: number;
  readonly recordsKey: string | undefined;
  readonly crs: string | undefined;
  /** The records are GeoJSON. */
  readonly features: boolean;
  /** Good and bad, as far as they were counted. */
  readonly recordCount: number;
  readonly hasGoodRecord: boolean;
  /** The sample is the whole input. */
  readonly isWhole: boolean;
  /** Visits the sample's good records with this kernel, and releases it. */
  readonly scan: (kernel: Kernel, visit: (kernel: Kernel, head: number) => boolean) => void;
}

function isGeoJson(record: string): boolean {
  const members = membersOf(record);
  if (members.get('type') === '"Feature"') return members.has('geometry') || members.has('properties');
  return isGeoJsonGeometry(record) && members.size === 2;
}

function isCollection(members: ReadonlyMap<string, string>, settings: JsonSettings): boolean {
  if (members.get('type') === '"FeatureCollection"') return true;
  const features = members.get('features');
  if (!features?.startsWith('[')) return false;
  const first = membersOf(features.slice(1).trimStart());
  return settings.type === 'geojson' || first.has('geometry') || first.get('type') === '"Feature"';
}

/** The coordinate system that GeoJSON of 2008 may name. */
function crsIn(wrapper: ReadonlyMap<string, string>): string | undefined {
  const system = systemOfGeoJson(parseJson(wrapper.get('crs') ?? 'null'));
  return system === WGS84_CODE ? undefined : system;
}

function checkRecordsKey(file: string, text: string, key: string): void {
  const members = membersOf(text);
  if (text === '' || members.get(key)?.startsWith('[')) return;
  const arrays = [...members].flatMap(([name, token]) => (token.startsWith('[') ? [name] : []));
  throw new SpecError(`${file} has no array \`${key}\` at its top. ${suggest(key, arrays)}`, [
    'format',
    'records',
  ]);
}

export function outlineOf({ input, bytes, stoppedBy }: Sample, settings: JsonSettings): Outline {
  const head = textHead(bytes, MAX_WANTED_BYTES);
  const members = membersOf(head);
  const recordsKey = settings.records ?? (isCollection(members, settings) ? 'features' : undefined);
  const within = recordsKey !== undefined || head.startsWith('[') ? Within.top : Within.sequence;

  let recordCount = 0;
  const scan: Outline['scan'] = (kernel, visit) => {
    kernel.append(bytes.subarray(textStart(bytes)));
    const framer = new JsonFramer(kernel, input.name, within, recordsKey);
    visitSample(kernel, visit, () => {
      const found = framer.next(stoppedBy === 'end');
      if (found === undefined || 'count' in found) return found?.count;
      recordCount++;
      return 0;
    });
  };
  const firsts: string[] = [];
  scan(jsonKernel([], { geometryName: undefined, known: new Set() }), ({ bytes, i32 }, head) => {
    if (firsts.length === 0) firsts.push(lenientText(bytes, i32[head], i32[head + 1]));
    return ++recordCount < WANTED_RECORDS;
  });
  if (settings.records !== undefined && (firsts.length === 0 || head.startsWith('[')) && stoppedBy === 'end')
    checkRecordsKey(input.name, textHead(bytes, bytes.length), settings.records);
  const collected = recordsKey !== undefined && settings.records === undefined;
  const features = settings.type === 'geojson' || collected || firsts.some(isGeoJson);
  const crs = features ? crsIn(members) : undefined;
  return {
    within,
    recordsKey,
    crs,
    features,
    recordCount,
    hasGoodRecord: firsts.length > 0,
    isWhole: stoppedBy === 'end',
    scan,
  };
}
