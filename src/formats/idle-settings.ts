import type { Log } from '../model/log.js';
import type { FormatName, FormatSettings } from './format-spec.js';

type Key = keyof FormatSettings;

const TEXT: readonly Key[] = ['encoding', 'decimal', 'dateOrder'];
const CSV: readonly Key[] = [
  ...TEXT,
  'header',
  'delimiter',
  'quote',
  'escape',
  'skipLines',
  'trim',
  'ragged',
  'nulls',
];
const JSON_KEYS: readonly Key[] = [...TEXT, 'records'];

/** Each format's name in messages, and the settings that its files take. `member` is for the archive around one. */
const formats: Record<FormatName, readonly [string, readonly Key[]]> = {
  csv: ['CSV', CSV],
  tsv: ['TSV', CSV],
  json: ['JSON', JSON_KEYS],
  jsonl: ['JSON', JSON_KEYS],
  geojson: ['GeoJSON', JSON_KEYS],
  avro: ['Avro', []],
  parquet: ['Parquet', []],
  shapefile: ['a shapefile', ['encoding']],
};

/** What each log has been told, so that a source of many files warns once. */
const told = new WeakMap<Log, Set<string>>();

/** Warns of the keys of `format` that do nothing for a file of this type. */
export function warnOfIdleSettings(file: string, type: FormatName, settings: FormatSettings, log: Log): void {
  const [name, taken] = formats[type];
  const idle = Object.entries<unknown>(settings).flatMap(([key, value]) =>
    value === undefined || key === 'type' || taken.some((each) => each === key) ? [] : [`\`${key}\``],
  );
  if (idle.length === 0) return;
  const known = told.get(log) ?? new Set<string>();
  const mistake = JSON.stringify([name, settings]);
  if (known.has(mistake)) return;
  told.set(log, known.add(mistake));
  const place = settings.member === undefined ? name : `${name} and not as a zip archive`;
  log.warn(
    `${file} is read as ${place}, so ${idle.join(', ')} under \`format\` ${idle.length > 1 ? 'do' : 'does'} nothing.`,
  );
}
