// The partition schemes of GeoMesa's FileSystem store: which partition has a feature, and which a filter rules out.
import { unsupported, type FeatureType } from '../../formats/geomesa/feature-type.js';
import { envelopeOf, isEmpty } from '../../geo/envelope.js';
import { RowError } from '../../model/errors.js';
import { geometryAt, type Row } from '../../model/value.js';
import { isJunction, type Condition, type Test } from '../../query/condition.js';
import { WORLD, xzCurve, zCurve, type Box, type CodeRange } from './curves.js';
import { lexicoders } from './key-parts.js';

export interface SchemeSettings {
  /** Names with commas between them, such as `daily,z2-2bits`. */
  readonly scheme: string;
  readonly options: Readonly<Record<string, string>>;
}

/** One of the schemes in that list. */
interface Level {
  /** How many steps of a partition's name it gives. Undefined where that is not known. */
  readonly depth: number | undefined;
  /** The position of the attribute that it goes by. */
  readonly position: number;
  /** Absent where Geoweir cannot be sure to give GeoMesa's names. */
  readonly nameOf?: (values: Readonly<Row>) => string;
  /** False only if no feature under that name passes the test, which is of its attribute. */
  readonly mayPass?: (name: string, test: Test) => boolean;
}

const [MINUTE_MS, HOUR_MS, DAY_MS] = [60_000, 3_600_000, 86_400_000];
const [FIRST_MS, LAST_MS] = [Date.parse('0001-01-01T00:00Z'), Date.parse('9999-12-31T23:59:59.999Z')];
const MAX_RANGES = 2000;

/** For each scheme by time: how many parts of the date it has, and the longest that one of its units can be. */
const timeSchemes = new Map([
  ['minute', [5, MINUTE_MS]],
  ['hourly', [4, HOUR_MS]],
  ['daily', [3, DAY_MS]],
  ['monthly', [2, 31 * DAY_MS]],
  ['julian-minute', [4, MINUTE_MS]],
  ['julian-hourly', [3, HOUR_MS]],
  ['julian-daily', [2, DAY_MS]],
]);

export class PartitionScheme {
  private readonly levels: Level[];

  constructor(
    private readonly type: FeatureType,
    readonly settings: SchemeSettings,
  ) {
    const names = settings.scheme.split(',').map((name) => name.trim().toLowerCase());
    this.levels = names
      .filter((name) => name !== 'flat')
      .map((name) => levelOf(name, settings.options, type));
  }

  /** The positions of the attributes that decide a feature's partition. */
  get positions(): number[] {
    return this.levels.map(({ position }) => position);
  }

  /** Throws if Geoweir cannot write under this scheme. The function that it gives throws a `RowError`. */
  namer(): (values: Readonly<Row>) => string {
    const namers = this.levels.map(({ nameOf }) => {
      if (nameOf) return nameOf;
      const described = `\`${this.settings.scheme}\` with the options ${JSON.stringify(this.settings.options)}`;
      throw unsupported(
        `Nothing was written to the type \`${this.type.name}\`: Geoweir only reads the scheme ${described}.`,
      );
    });
    return (values) => namers.map((nameOf) => nameOf(values)).join('/');
  }

  mayHold(partition: string, condition: Condition): boolean {
    if (isJunction(condition))
      return condition.parts[condition.kind === 'and' ? 'every' : 'some']((part) =>
        this.mayHold(partition, part),
      );
    const steps = partition.split('/');
    if (this.levels.reduce((sum, { depth = NaN }) => sum + depth, 0) !== steps.length) return true;
    return this.levels.every(({ depth, position, mayPass }) => {
      const name = steps.splice(0, depth).join('/');
      return (
        this.type.attributes[position].name !== condition.column.name || (mayPass?.(name, condition) ?? true)
      );
    });
  }
}

function levelOf(name: string, options: Partial<SchemeSettings['options']>, type: FeatureType): Level {
  const positionOf = (option: string, usual?: number): number => {
    const position =
      option in options ? type.attributes.findIndex((each) => each.name === options[option]) : usual;
    if (position !== undefined && position >= 0) return position;
    throw unsupported(`The type \`${type.name}\` has no attribute for its partition scheme \`${name}\`.`);
  };
  const refuse = (position: number, cause: string): RowError =>
    new RowError(`${type.attributes[position].name}: the store is partitioned by it, so it ${cause}`);
  const spatial = /^(x?z2)(?:-(\d+)bits?)?$/.exec(name);
  if (spatial) {
    const bits = Number(spatial.at(2) ?? options[`${spatial[1]}-resolution`]);
    return spatialLevel(spatial[1] === 'xz2', bits, positionOf('geom-attribute', type.geometry), refuse);
  }
  if (name === 'attribute') return attributeLevel(type, positionOf('partitioned-attribute'), options, refuse);
  if (!timeSchemes.has(name) && name !== 'weekly' && name !== 'datetime')
    throw unsupported(
      `The type \`${type.name}\` has the partition scheme \`${name}\`, which Geoweir does not know.`,
    );
  return timeLevel(name, Number(options.step ?? 1), positionOf('dtg-attribute', type.date), refuse);
}

type Refuse = (position: number, cause: string) => RowError;

function timeLevel(name: string, step: number, position: number, refuse: Refuse): Level {
  const isWeekly = name === 'weekly';
  const [depth, unitMs] = timeSchemes.get(name) ?? (isWeekly ? [2, 7 * DAY_MS] : []);
  if (!isWeekly && !timeSchemes.has(name)) return { depth: undefined, position };
  const nameAt = (given: number): string => {
    const date = new Date(Math.min(LAST_MS, Math.max(FIRST_MS, given)));
    const parts = date.toISOString().split(/\D/);
    const day = Math.floor((date.getTime() - Date.parse(`${parts[0]}-01-01T00:00Z`)) / DAY_MS);
    if (isWeekly) return `${parts[0]}/W${String(Math.floor(day / 7) + 1).padStart(2, '0')}`;
    if (name.startsWith('julian')) parts.splice(1, 2, String(day + 1).padStart(3, '0'));
    return parts.slice(0, depth).join('/');
  };
  // A partition of several units is named for its first. Where a week starts depends on the locale that GeoMesa ran in.
  const slackMs = isWeekly ? 2 * unitMs : 0;
  const isFrom = (partition: string, timeMs: number): boolean =>
    partition >= nameAt(timeMs - (step - 1) * unitMs - slackMs);
  const isUpTo = (partition: string, timeMs: number): boolean => partition <= nameAt(timeMs + slackMs);
  const nameOf = (values: Readonly<Row>): string => {
    const time = values[position];
    if (typeof time === 'number' && time >= FIRST_MS && time <= LAST_MS) return nameAt(time);
    throw refuse(position, 'must be a date from the year 1 to 9999');
  };
  return {
    depth,
    position,
    nameOf: isWeekly || step !== 1 ? undefined : nameOf,
    mayPass(partition, test) {
      if (test.kind === 'in')
        return test.values.some((each) => isFrom(partition, Number(each)) && isUpTo(partition, Number(each)));
      return !('value' in test) || (test.kind === '>=' ? isFrom : isUpTo)(partition, Number(test.value));
    },
  };
}

function spatialLevel(isXz: boolean, bits: number, position: number, refuse: Refuse): Level {
  if (!(bits > 0 && bits <= 62 && bits % 2 === 0))
    throw unsupported(`A partition scheme cannot have ${bits} bits.`);
  const curve = (isXz ? xzCurve : zCurve)(WORLD, bits / 2);
  const digits = Math.ceil(isXz ? (bits / 2 + 1) * Math.log10(4) - Math.log10(3) : bits * Math.log10(2));
  const boxOf = ({ minX, maxX, minY, maxY }: ReturnType<typeof envelopeOf>): Box => [
    [minX, maxX],
    [minY, maxY],
  ];
  const covers = new WeakMap<Test, CodeRange[]>();
  return {
    depth: 1,
    position,
    nameOf(values) {
      const geometry = geometryAt(values, position);
      if (!geometry || isEmpty(geometry)) throw refuse(position, 'cannot be null or empty');
      return String(curve.codeOf(boxOf(envelopeOf(geometry)))).padStart(digits, '0');
    },
    mayPass(name, test) {
      if (test.kind !== 'box' || !/^\d+$/.test(name)) return true;
      const cover = covers.get(test) ?? curve.cover(boxOf(test.box), MAX_RANGES);
      covers.set(test, cover);
      return cover.some(([first, last]) => first <= BigInt(name) && BigInt(name) <= last);
    },
  };
}

function attributeLevel(
  { attributes }: FeatureType,
  position: number,
  options: object,
  refuse: Refuse,
): Level {
  const { binding } = attributes[position];
  const encode = lexicoders[binding];
  // These options put some values under another name.
  if (!encode || 'default-partition' in options || 'allow-list' in options) return { depth: 1, position };
  return {
    depth: 1,
    position,
    nameOf(values) {
      const name = values[position] === null ? '' : encode(values[position]);
      if (/^[^./\\\0][^/\\\0]{0,99}$/.test(name)) return name;
      throw refuse(position, 'must be fit to name a folder');
    },
    mayPass: (name, test) =>
      test.kind !== 'in' || binding !== 'String' || test.values.some((value) => encode(value) === name),
  };
}
