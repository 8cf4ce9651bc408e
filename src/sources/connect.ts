import type { Converter } from '../formats/converters/converter.js';
import { settingsOf } from '../formats/format-spec.js';
import { LABEL } from '../formats/format.js';
import { placed, SpecError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import { redactingConnector, redactingLog, withoutValues } from './redaction.js';
import type { SourceSettings } from './settings.js';
import type { Connect, Connector, SourceContext } from './source.js';

/** What a converter leaves to `format`. */
const FILE_SETTINGS = ['encoding', 'member'];

async function converterOf(
  id: string,
  settings: SourceSettings,
  context: SourceContext,
): Promise<Converter | undefined> {
  const { converter: spec, schema, crs } = settings;
  if (spec === undefined) return undefined;
  const format = settingsOf(settings.format);
  if (Object.keys(format).some((key) => !FILE_SETTINGS.includes(key)))
    throw new SpecError(
      'The converter says how records are written. Beside it, `format` can have only `encoding` and `member`.',
      ['format'],
    );
  if (crs !== undefined)
    throw new SpecError(
      "A converter's geometries are in longitude and latitude. Use `projectFrom` in its transform.",
      ['crs'],
    );
  const recordLog = (hasLabels: boolean): Log =>
    hasLabels || settings.visibility ? redactingLog(context.log, id) : context.log;
  const { loadConverter } = await import('../formats/converters/converter.js');
  try {
    return await loadConverter(spec, { ...context, schema, encoding: format.encoding, recordLog });
  } catch (error) {
    throw placed(['converter'], error);
  }
}

/** Looks at the input of the source or table `id`, through its converter and with the care that its labels need. */
export async function connectSource(
  id: string,
  settings: SourceSettings & { readonly use: Connect },
  given: SourceContext,
): Promise<Connector> {
  const converter = await converterOf(id, settings, given);
  const isLabelled =
    settings.visibility !== undefined || converter?.columns.some(({ name }) => name === LABEL) === true;
  if (isLabelled && settingsOf(settings.format).ragged)
    throw new SpecError('With `ragged`, a row that is cut off would lose its label and be open to all.', [
      'format',
      'ragged',
    ]);
  const context = {
    ...given,
    ...(converter && { converter, declared: [] }),
    ...(isLabelled && { log: redactingLog(given.log, id) }),
  };
  let connector: Connector;
  try {
    connector = await settings.use(context);
  } catch (error) {
    throw isLabelled ? withoutValues(error) : error;
  }
  if (converter) {
    const columns = connector.columns ?? converter.columns;
    if (!columns.includes(converter.columns[0]))
      throw new SpecError('A converter reads files, stdin, live sources and Kafka topics only.', [
        'converter',
      ]);
    connector = { ...connector, columns, attributes: converter.featureType.attributes, converter };
  }
  return isLabelled ? redactingConnector(connector) : connector;
}
