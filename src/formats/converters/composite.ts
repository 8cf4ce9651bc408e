// Composite converters, which send each record to one of several other converters.
import { RowError } from '../../model/errors.js';
import { suggest } from '../../model/suggest.js';
import { outcomeOf } from '../listed-records.js';
import { decodingFor } from '../text/encoding.js';
import { asBuffer } from '../as-buffer.js';
import { chooser } from './choices.js';
import type { Config } from './hocon/config.js';
import { byLines } from './lines.js';
import type { Job, Reader, ReaderFactory } from './reader.js';

/** The converter that an entry of a composite one names: a key beside `converters`, or a registered one. */
function partNamed(entry: Config, composite: Config, root: Config): Config {
  const name = entry.required('converter');
  const registered = root.at('geomesa', 'converters');
  const part = composite.at(name.text) ?? registered?.at(name.text);
  if (!part)
    throw name.mistake(
      `There is no converter \`${name.text}\`. ${suggest(name.text, registered?.keys ?? [])}`,
    );
  if (part.required('type').text.toLowerCase() === 'composite-converter')
    throw name.mistake('A composite converter cannot be a part of another. List its parts here.');
  return part;
}

/** The parts of a composite converter, or else the converter itself. */
export function partsOf(converter: Config, root: Config): Config[] {
  const { text: type } = converter.required('type');
  if (!type.toLowerCase().startsWith('composite-')) return [converter];
  const entries = converter.required('converters').items;
  return entries.map((entry) =>
    /-converter$/i.test(type) ? partNamed(entry, converter, root) : entry.inheriting(converter),
  );
}

/** As `partsOf`, but a part that is itself made of JSON or XML converters gives those. */
export function rowMakersOf(converter: Config, root: Config): Config[] {
  const parts = partsOf(converter, root);
  return /-converter$/i.test(converter.required('type').text)
    ? parts.flatMap((part) => partsOf(part, root))
    : parts;
}

/** Each line goes to the first converter whose predicate holds. `readers` are in the order of the parts. */
export function compositeReader(job: Job, readers: readonly ReaderFactory[]): Reader {
  const choose = chooser(job, 'string', [], (entry, index) => {
    const { message } = readers[index]({ ...job, config: partNamed(entry, job.config, job.root) });
    if (!message) throw entry.mistake('This converter needs a whole file, so it cannot read a line.');
    return message;
  });
  const decode = decodingFor(job.inputName, job.encoding, job.log);
  const message: Reader['message'] = (origin, into) => {
    const text = outcomeOf(() => [decode(asBuffer(origin.raw), 0, origin.raw.length)]);
    const chosen = text instanceof RowError ? text : choose(text[0]);
    if (chosen instanceof RowError) into.add(origin, chosen);
    else chosen(origin, into);
  };
  return { file: byLines(job, message), message };
}
