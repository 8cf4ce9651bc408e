import { stringify } from 'yaml';
import { printable } from '../model/printable.js';
import { printExpression } from '../query/print.js';
import type { Discovery } from '../sources/discovery/discover.js';

const WIDTH = 110;
const MAX_COLUMNS_LISTED = 80;

/** Text as a YAML scalar on one line. It comes from a data file, so it must never be taken for YAML or a variable. */
function scalar(text: string): string {
  const plain = stringify(text, { lineWidth: 0, version: '1.1' }).trimEnd();
  if (plain === text && /^[\w./][\w./ -]*$/.test(text)) return text;
  // Single quotes spare the names in an expression their backslashes, but cannot hold a control character.
  return text.includes('"') && printable(text) === text
    ? `'${text.replaceAll("'", "''")}'`
    : JSON.stringify(text);
}

const escaped = (text: string): string => text.replaceAll('${', () => '$${');
const value = (text: string): string => scalar(escaped(text));

type Settings = Readonly<Record<string, unknown>>;

/** What `init` has found out about a file, a feed or a store. */
export interface Inspection {
  /** Holds no secret. */
  readonly shown: string;
  /** What to name the topology after. */
  readonly stem: string;
  readonly discovery: Discovery;
  /** The source's settings, or a file's path. `moved` makes a path start from the topology's folder. */
  source(moved: (path: string) => string): string | Settings;
  readonly kafka?: Settings;
}

/** Text that has a variable in place of a secret. */
export class WithVariable {
  readonly template: string;

  constructor(before: string, variable: string, after: string) {
    this.template = `${escaped(before)}\${${variable}}${escaped(after)}`;
  }
}

/** Kafka's secret may have come from the environment, and is not to be written down. */
const SECRET_KEYS = ['password', 'clientSecret'];

/** Settings on one line. */
function flow(settings: unknown, isKafka = false): string {
  if (typeof settings === 'string') return value(settings);
  if (settings instanceof WithVariable) return scalar(settings.template);
  if (Array.isArray(settings)) return `[${settings.map((each) => flow(each)).join(', ')}]`;
  if (typeof settings !== 'object' || settings === null) return String(settings);
  const entries = Object.entries(settings)
    .filter(([, each]) => each !== undefined)
    .map(
      ([key, each]) =>
        `${scalar(key)}: ${isKafka && SECRET_KEYS.includes(key) ? '"${KAFKA_PASSWORD}"' : flow(each, isKafka)}`,
    );
  return `{ ${entries.join(', ')} }`;
}

function comment(indent: string, ...sentences: string[]): string[] {
  const lines: string[] = [];
  for (const word of printable(sentences.join(' ')).split(' ')) {
    const last = lines.length - 1;
    if (last >= 0 && lines[last].length + word.length < WIDTH) lines[last] += ` ${word}`;
    else lines.push(`${indent}# ${word}`);
  }
  return lines;
}

function sourceLines(
  source: Settings,
  { found, columns, converter, format, parsed, isHeaderless, geometry, time, label }: Discovery,
): string[] {
  const note = (...sentences: string[]): string[] => comment('    ', ...sentences);
  // A feature type names its own date, and its URL has had its password taken out.
  const isFeatureType = 'geomesa' in source;
  const listed = columns.slice(0, MAX_COLUMNS_LISTED).map(({ name, type }) => `${name} (${type})`);
  const lines = [...note(found), ...Object.entries(source).map(([key, each]) => `    ${key}: ${flow(each)}`)];
  if (!isFeatureType && /:\/\/[^/"]*@|:\/\/[^"]*\?|"send"/.test(JSON.stringify(source)))
    lines.push(
      ...note('If that holds a password or a key, put a variable in its place, such as ${FEED_KEY}.'),
    );
  if (converter) lines.push(`    converter: ${converter}`);
  const settings = { ...format, ...(isHeaderless && { header: false }) };
  if (Object.keys(settings).length > 0)
    lines.push(`    format: ${flow(Object.keys(settings).join() === 'type' ? settings.type : settings)}`);
  if (columns.at(0)?.name === 'column1')
    lines.push(...note('To name the columns, list them in order under `schema`.'));
  if (listed.length > 0)
    lines.push(
      ...note(
        `Columns: ${listed.join(', ')}${columns.length > listed.length ? ' and more' : ''}.`,
        'To change a type, declare it under `schema`.',
      ),
    );

  const fields = [
    ...(parsed ? [[parsed.name, parsed.sql]] : []),
    ...(geometry.expression === undefined ? [] : [[geometry.name ?? '', geometry.expression]]),
    ...(geometry.point ? [[geometry.name ?? '', `st_point(${geometry.point.x}, ${geometry.point.y})`]] : []),
    ...(time.expression === undefined ? [] : [[time.name ?? '', time.expression]]),
  ];
  lines.push('', ...note(geometry.found, ...geometry.doubts));
  if (fields.length > 0)
    lines.push('    fields:', ...fields.map(([name, sql]) => `      ${scalar(name)}: ${value(sql)}`));
  if (geometry.name === undefined)
    lines.push(...note('To make one, add to `fields`: geom: "st_point(LONGITUDE, LATITUDE)"'));
  else if (!geometry.point && geometry.expression === undefined && !converter)
    lines.push(`    geometry: ${value(geometry.name)}`);

  lines.push('', ...note(time.found, ...time.doubts));
  if (time.name === undefined)
    lines.push(...note('A window needs it. To set it, add: time: { field: COLUMN }'));
  else if (!isFeatureType)
    lines.push(
      '    time:',
      `      field: ${value(time.name)}`,
      '      # zone: America/New_York  # Times that name no zone are UTC without this.',
    );
  if (label !== undefined)
    lines.push(
      '',
      ...note('A column seems to hold visibility labels. Until you turn this on, all rows are shown.'),
      `    # visibility: { label: ${printable(value(label))}, auths: [] }`,
    );
  return lines;
}

function stepLines({ geometry, time }: Discovery): string[] {
  const shape =
    geometry.name === undefined
      ? undefined
      : printExpression({ kind: 'name', parts: [geometry.name], offset: 0 });
  const steps = [
    'steps:',
    ...(shape === undefined
      ? []
      : [`  - where: ${value(`st_intersects(${shape}, st_makeBBOX(-180, -90, 180, 90))`)}`]),
    '  - aggregate:',
    ...(time.name === undefined ? [] : ['      window: { tumbling: 1 h }']),
    ...(shape === undefined ? [] : [`      by: { cell: ${value(`st_geoHash(${shape}, 25)`)} }`]),
    `      fields: { rows: count(*)${shape === undefined ? '' : ', geom: "st_geomFromGeoHash(cell, 25)"'} }`,
  ];
  return [
    '    # All rows pass as they are. To count them instead, take the `# ` off these lines.',
    ...steps.map((line) => `    # ${printable(line)}`),
  ];
}

/** The commented topology that `geoweir init` writes, which copies the rows of a file, or of any source, to stdout. */
export function starterTopology(
  name: string,
  source: string | Settings,
  discovery: Discovery,
  kafka?: Settings,
): string {
  const lines = [
    '# Written by `geoweir init`. Check what it found, and then add your own steps.',
    'version: 1',
    `name: ${scalar(name)}`,
    '',
    ...(kafka ? [`kafka: ${flow(kafka, true)}`, ''] : []),
    'sources:',
    '  input:',
    ...sourceLines(typeof source === 'string' ? { file: source } : source, discovery),
    '',
    'pipelines:',
    '  main:',
    '    from: input',
    ...stepLines(discovery),
    '    to: console',
    '',
    'sinks:',
    '  console: { stdout: { format: jsonl } } # Or csv, table or geojson.',
    ...(discovery.geometry.name === undefined
      ? []
      : [
          `  # heat: { map: ${value(`${name}.html`)} } # For a heat map, also write \`to: [console, heat]\`.`,
        ]),
    '',
    '# Rows that cannot be used are counted, and some are logged. This keeps them all:',
    '# deadLetters: { file: rejected.jsonl }',
  ];
  return `${lines.join('\n')}\n`;
}
