// The `xml` and `composite-xml` converters, whose fields are XPaths into an element.
import { isUtf8 } from 'node:buffer';
import { GeoweirError, RowError } from '../../../model/errors.js';
import { BATCH_ROWS } from '../../../model/stream.js';
import type { Value } from '../../../model/value.js';
import type { Origin, Records } from '../../format.js';
import { outcomeOf, RecordList, type Outcomes } from '../../listed-records.js';
import type { Sample } from '../../sample.js';
import { cursorOf, numbersIn } from '../../chunks.js';
import { decoderFor } from '../../text/encoding.js';
import { chooser } from '../choices.js';
import { byLines } from '../lines.js';
import { planProgram } from '../program.js';
import type { Job, Reader } from '../reader.js';
import { asBuffer } from '../../as-buffer.js';
import { handleOf, XmlInputs } from './inputs.js';
import { declaredEncoding, xmlText } from './text.js';
import { TreeBuilder, XmlFault, xmlOf, type XmlNode } from './tree.js';
import { compileXPath, type Namespaces } from './xpath.js';

/** One record, which is converted when its turn comes. */
type Pending = (into: Outcomes, line?: number) => void;

interface Documents {
  /** The records of a whole document. */
  records(root: XmlNode): Pending[];
  /** Present where an element is known to be a record from its opening tag. */
  readonly streaming?: {
    isRecord(element: XmlNode): boolean;
    /** Whether records need nothing of the document that is yet to come. */
    settle(document: XmlNode): boolean;
    record(element: XmlNode): Pending;
  };
}

function namespacesOf({ config }: Job): Namespaces {
  return new Map(config.at('xml-namespaces')?.members.map(({ key, text }) => [key, text]));
}

/** A dead letter holds its own element alone, as others in the document may be hidden. */
function originOf(element: XmlNode, line = element.line): Origin {
  return {
    line,
    get raw() {
      return Buffer.from(xmlOf(element));
    },
  };
}

const refused =
  (element: XmlNode, error: RowError): Pending =>
  (into, line) =>
    into.add(originOf(element, line), error);

function documentsOf(job: Job): Documents {
  const namespaces = namespacesOf(job);
  const inputs = new XmlInputs(namespaces);
  const program = planProgram(job, inputs);
  const path = job.config.at('feature-path')?.reading((text) => compileXPath(text, namespaces));
  const record =
    (element: XmlNode): Pending =>
    (into, line = element.line) =>
      into.add(
        originOf(element, line),
        outcomeOf(() => program.convert(program.record(handleOf(element)), line)),
      );
  return {
    records(root) {
      try {
        return (path?.nodes(root) ?? [root]).map(record);
      } catch (error) {
        if (error instanceof RowError) return [refused(root, error)];
        throw error;
      }
    },
    streaming: path?.leadsTo && {
      isRecord: path.leadsTo,
      settle: (document) => inputs.settle(document),
      record,
    },
  };
}

/** Finds the records of documents as their text comes. Where it can, it holds one record at a time. */
class RecordFinder {
  readonly builder: TreeBuilder;
  readonly found: Pending[] = [];
  /** The outermost record that is open, and then those inside it. */
  open: XmlNode[] = [];
  /** Undecided until the first record of a document closes. */
  streams: boolean | undefined;

  constructor(documents: Documents, usesNamespaces: boolean) {
    const { streaming } = documents;
    this.builder = new TreeBuilder(usesNamespaces, {
      opened: (element) => {
        if (this.streams !== false && streaming?.isRecord(element)) this.open.push(element);
      },
      closed: (element) => {
        if (streaming && element === this.open[0]) {
          this.streams ??= streaming.settle(element.document);
          if (this.streams) for (const each of this.open) this.found.push(streaming.record(each));
          this.open = [];
        }
        if (element.parent?.parent === null) {
          if (!this.streams) for (const each of documents.records(element)) this.found.push(each);
          this.streams = undefined;
        } else if (this.streams && this.open.length === 0) this.builder.prune();
      },
    });
  }
}

function readerOf(job: Job, documents: Documents, usesNamespaces: boolean): Reader {
  const { inputName, log } = job;
  const message: Reader['message'] = (origin, into) => {
    const finder = new RecordFinder({ records: (root) => documents.records(root) }, usesNamespaces);
    try {
      const raw = asBuffer(origin.raw);
      const encoding = isUtf8(raw) ? 'utf-8' : declaredEncoding(raw);
      if (encoding === undefined || (encoding === 'utf-8' && !isUtf8(raw)))
        throw new XmlFault('the XML is not UTF-8', 1);
      finder.builder.write(decoderFor(encoding)(raw).replace(/\r\n?/g, '\n'));
      finder.builder.end();
    } catch (error) {
      if (!(error instanceof XmlFault)) throw error;
      into.add(origin, new RowError(error.message));
      return;
    }
    for (const pending of finder.found) pending(into, origin.line);
  };

  /** A cursor counts records, since a parser cannot start in the middle of a document. */
  async function* file(sample: Sample, cursor: Value | undefined): AsyncGenerator<Records> {
    const [done] = cursor === undefined ? [0] : numbersIn(cursor, inputName);
    const finder = new RecordFinder(documents, usesNamespaces);
    const { builder, found } = finder;
    let count = 0;
    function* drain(): Generator<Records> {
      for (let start = 0; start < found.length; start += BATCH_ROWS) {
        const list = new RecordList();
        for (const pending of found.slice(start, start + BATCH_ROWS)) if (++count > done) pending(list);
        if (list.size > 0) yield list.records(cursorOf(count));
      }
      found.length = 0;
    }
    let ended = false;
    try {
      for await (const text of xmlText(sample, job.encoding, () => builder.line)) {
        builder.write(text);
        yield* drain();
      }
      ended = true;
      builder.end();
    } catch (error) {
      if (!(error instanceof XmlFault)) throw error;
      const cutOff = 'the file is cut off: it ends before its XML is closed';
      if (!ended || !finder.streams) {
        const cause = ended ? cutOff : error.message;
        throw new GeoweirError(
          error.isTooLarge ? 'TOO_LARGE' : 'BAD_FILE',
          `${inputName}:${error.line}: ${cause}.`,
        );
      }
      const last = finder.open.at(0) ?? builder.current;
      found.push((into) =>
        into.add(originOf(last, finder.open.length > 0 ? last.line : error.line), new RowError(cutOff)),
      );
    }
    yield* drain();
    if (count === 0 && sample.bytes.length > 0)
      log.warn(
        `${inputName} has no records. Check the converter's \`feature-path\`, which starts from the root element.`,
      );
  }

  const lineMode = job.config.at('options', 'line-mode')?.choice({ multi: false, single: true });
  return { file: lineMode ? byLines(job, message) : file, message };
}

export function xmlReader(job: Job): Reader {
  return readerOf(job, documentsOf(job), namespacesOf(job).size > 0);
}

/** Each document goes to the first of the nested converters whose predicate holds. */
export function compositeXmlReader(job: Job): Reader {
  let usesNamespaces = namespacesOf(job).size > 0;
  const choose = chooser(job, 'list', new XmlInputs(namespacesOf(job)).functions, (entry) => {
    const part = { ...job, config: entry.inheriting(job.config) };
    usesNamespaces ||= namespacesOf(part).size > 0;
    return documentsOf(part);
  });
  const records = (root: XmlNode): Pending[] => {
    const chosen = choose(handleOf(root));
    return chosen instanceof RowError ? [refused(root, chosen)] : chosen.records(root);
  };
  return readerOf(job, { records }, usesNamespaces);
}
