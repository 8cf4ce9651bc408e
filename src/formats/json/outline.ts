// Tells how a JSON file holds its records: one after another, in an array, or at a path in each document.
import { WGS84_CODE } from '../../geo/crs-names.js';
import { systemOfGeoJson } from '../../geo/geojson.js';
import { SpecError } from '../../model/errors.js';
import type { Column } from '../../model/schema.js';
import { parseJson } from '../../query/json.js';
import type { Kernel } from '../kernel.js';
import { MAX_WANTED_BYTES, visitSample, WANTED_RECORDS, type Sample } from '../sample.js';
import { lenientText, textHead, textStart } from '../text/encoding.js';
import { isGeoJsonGeometry } from '../text/inference.js';
import { withoutCarried, type Carried } from './carry.js';
import { OPEN_ARRAY } from './faults.js';
import { itemNamer, jsonKernel } from './fields.js';
import { JsonFramer, Within, type Wrapping } from './framer.js';
import { itemsOf, membersOf } from './members.js';
import { lacksRecords, pathOf } from './paths.js';
import type { JsonSettings } from './settings.js';

/** What surrounds the records of a sampled file. */
export interface Outline {
  readonly within: number;
  readonly wrapping: Wrapping | undefined;
  /** What the documents of the first records carry. */
  readonly carried: readonly Carried[];
  readonly crs: string | undefined;
  /** The records are GeoJSON. */
  readonly features: boolean;
  /** Good and bad, as far as they were counted. */
  readonly recordCount: number;
  readonly hasGoodRecord: boolean;
  /** The path leads to an object, which is the record, and not to an array of them. */
  readonly endsAtObject: boolean;
  /** The sample is the whole input. */
  readonly isWhole: boolean;
  /** Makes a kernel for such records, be they objects or arrays. */
  readonly kernelOf: typeof jsonKernel;
  /** Visits the sample's good records with this kernel, and releases it. */
  readonly scan: (kernel: Kernel, visit: (kernel: Kernel, head: number) => boolean) => void;
}

export function isGeoJson(record: string): boolean {
  const members = membersOf(record);
  if (members.get('type') === '"Feature"') return members.has('geometry') || members.has('properties');
  return isGeoJsonGeometry(record) && members.size === 2;
}

export function isCollection(members: ReadonlyMap<string, string>, settings: JsonSettings): boolean {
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

/** Whether text that starts with an array starts with a record, and not with a list of records. */
export function isOneArrayRecord(text: string): boolean {
  if (!/^\[\s*[-"\dtfn]/.test(text)) return false;
  const items = itemsOf(text).filter((item) => item !== 'null');
  return 2 * items.filter((item) => /^[[{]/.test(item)).length < items.length;
}

/** Undefined where the records are in no document. A value can be carried from a collection with no `records`. */
export function wrappingOf({ records, carry }: JsonSettings, isFeatures: boolean): Wrapping | undefined {
  if (records === undefined && carry === undefined && !isFeatures) return undefined;
  return {
    records: pathOf(records ?? 'features'),
    carry: Object.values(carry ?? {}).map(pathOf),
    mayBeLog: records !== undefined,
  };
}

/** Whether a document has an array, an object or a null at a path. It is asked only of one that gave no record. */
function hasPlaceFor(text: string, { steps, text: whole }: Wrapping['records']): boolean {
  let token: string | undefined = text;
  for (const step of membersOf(text).has(whole) ? [whole] : steps) {
    if (token === undefined || token === 'null' || typeof step === 'symbol') break;
    token = typeof step === 'number' ? itemsOf(token).at(step) : membersOf(token).get(step);
  }
  return token !== undefined && /^[[{n]/.test(token);
}

export function outlineOf(
  { input, bytes, stoppedBy }: Sample,
  settings: JsonSettings,
  declared: readonly Column[] = [],
): Outline {
  const head = textHead(bytes, MAX_WANTED_BYTES);
  const members = membersOf(head);
  const collected = settings.records === undefined && isCollection(members, settings);
  if (settings.carry && settings.records === undefined && !collected && head !== '')
    throw new SpecError('This needs `records`, the path of the records in the document.', [
      'format',
      'carry',
    ]);
  const wrapping = wrappingOf(settings, collected);
  const within = wrapping || (head.startsWith('[') && !isOneArrayRecord(head)) ? Within.top : Within.sequence;

  let recordCount = 0;
  let framer: JsonFramer | undefined;
  const scan: Outline['scan'] = (kernel, visit) => {
    kernel.append(bytes.subarray(textStart(bytes)));
    const own = (framer = new JsonFramer(kernel, input.name, { within }, wrapping));
    visitSample(kernel, visit, () => {
      const found = own.next(stoppedBy === 'end');
      if (found === undefined || 'count' in found) return found?.count;
      recordCount++;
      return 0;
    });
  };
  const firsts: string[] = [];
  const carried = new Set<Carried>();
  let arrayCount = 0;
  let endsAtObject = false;
  const itemName = itemNamer(withoutCarried(declared, settings));
  scan(jsonKernel([], { geometryName: undefined, known: new Set(), itemName }), ({ bytes, i32 }, head) => {
    if (bytes[i32[head]] === OPEN_ARRAY) arrayCount++;
    else if (firsts.length === 0) firsts.push(lenientText(bytes, i32[head], i32[head + 1]));
    endsAtObject = framer?.within === Within.wrapper;
    carried.add(framer?.carried ?? []);
    return ++recordCount < WANTED_RECORDS;
  });
  const hasArrays = firsts.length === 0 && arrayCount > 0 && settings.type !== 'geojson' && !collected;
  const hasGoodRecord = firsts.length > 0 || hasArrays;
  if (wrapping && !collected && (!hasGoodRecord || head.startsWith('[')) && stoppedBy === 'end') {
    const text = textHead(bytes, bytes.length);
    if (text !== '' && !hasPlaceFor(text, wrapping.records))
      throw new SpecError(`${input.name} ${lacksRecords(wrapping.records.text, text)}`, [
        'format',
        'records',
      ]);
  }
  const features = settings.type === 'geojson' || collected || firsts.some(isGeoJson);
  return {
    within,
    wrapping,
    carried: [...carried],
    crs: features ? crsIn(members) : undefined,
    features,
    recordCount,
    hasGoodRecord,
    endsAtObject,
    isWhole: stoppedBy === 'end',
    kernelOf: hasArrays ? (fields, rules) => jsonKernel(fields, { ...rules, itemName }) : jsonKernel,
    scan,
  };
}
