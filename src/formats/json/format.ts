import { isGeometryType, type Column } from '../../model/schema.js';
import { positionOf } from '../columns.js';
import type { FileReader, Format, MessageReader } from '../format-kind.js';
import { openScanned } from '../messages.js';
import { endingOf } from '../sample.js';
import { textHead } from '../text/encoding.js';
import { carriedColumns } from './carry.js';
import { documentConverter } from './documents.js';
import {
  arrayOf,
  featureEncoder,
  featureWriter,
  jsonRecordEncoder,
  linesOf,
  objectWriter,
} from './encoder.js';
import { jsonLayout } from './layout.js';
import { jsonScanner } from './message.js';
import { jsonSettings, type JsonSettings } from './settings.js';

const JSON_START = /^(?:\{\s*(?:"[^"]*"\s*:|\}|$)|\[\s*(?:\{|\]|$))/;

/** One reader serves all three formats, since a file's content shows whether it holds lines, an array or features. */
const files: FileReader<JsonSettings> = {
  access: 'text',
  archiveMembers: /\.\w*json\w*$/i,
  layout: jsonLayout,
};

const messages: MessageReader<JsonSettings> = {
  layout(settings, options) {
    const { declared } = options;
    const lacksGeometry = settings.type === 'geojson' && !declared.some(({ type }) => isGeometryType(type));
    const geometry: Column[] = lacksGeometry ? [{ name: 'geom', type: 'geometry' }] : [];
    const carried = carriedColumns(settings, []).filter(({ name }) => positionOf(declared, name) < 0);
    return {
      columns: declared.length > 0 ? [...declared, ...geometry, ...carried] : undefined,
      open(selection) {
        const convert = documentConverter(settings, selection, options);
        if (settings.records !== undefined || settings.carry) return { convert };
        return { ...openScanned(jsonScanner(settings, selection, options), settings), convert };
      },
    };
  },
};

const common = { label: 'JSON', settings: jsonSettings, registryType: 'JSON', files, messages };

export const json: Format<JsonSettings & { readonly delimiter?: string }> = {
  ...common,
  name: 'json',
  endings: ['json'],
  files: {
    ...files,
    recognizes: ({ input, bytes }, { records, delimiter }) =>
      endingOf(input.name).includes('json') ||
      records !== undefined ||
      (delimiter === undefined && JSON_START.test(textHead(bytes))),
  },
  text: {
    encoder: (schema) => arrayOf(objectWriter(schema), '[', ']'),
    isEnclosed: true,
    contentType: 'application/json',
  },
  record: jsonRecordEncoder,
};

export const jsonl: Format<JsonSettings> = {
  ...common,
  name: 'jsonl',
  endings: ['jsonl', 'ndjson'],
  text: { encoder: (schema) => linesOf(objectWriter(schema)), contentType: 'application/x-ndjson' },
};

export const geojson: Format<JsonSettings> = {
  ...common,
  name: 'geojson',
  label: 'GeoJSON',
  endings: ['geojson'],
  files: { ...files, recognizes: ({ input }) => endingOf(input.name).startsWith('geojson') },
  text: {
    encoder: (schema) => arrayOf(featureWriter(schema), '{"type":"FeatureCollection","features":[', ']}'),
    isEnclosed: true,
    needsGeometry: true,
    contentType: 'application/geo+json',
  },
  record: featureEncoder,
};
