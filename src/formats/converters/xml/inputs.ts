import { ExpressionError, RowError } from '../../../model/errors.js';
import type { Value } from '../../../model/value.js';
import { prepared, remembered, signature } from '../../../query/functions/declare.js';
import { innerCall, slotOf, transformFunction } from '../../../query/transform/functions/declare.js';
import type { OwnFunctions } from '../../../query/transform/parse.js';
import type { Expr } from '../../../query/tree.js';
import type { Inputs, Use } from '../fields.js';
import { NodeType, xmlOf, type XmlNode } from './tree.js';
import { compileXPath, type Namespaces, type XPath } from './xpath.js';

/** Transforms have no type for an element, so each is passed as an empty list that is mapped back to it. */
const elements = new WeakMap<object, XmlNode>();

export function handleOf(element: XmlNode): Value {
  const handle: Value[] = [];
  elements.set(handle, element);
  return handle;
}

function elementOf(handle: Value): XmlNode {
  const element = typeof handle === 'object' && handle !== null ? elements.get(handle) : undefined;
  if (!element) throw new RowError('the value is not an XML element');
  return element;
}

/**
 * The inputs of an XML converter, whose record is an element. It notes how far the paths reach outside that element,
 * which decides how much of a document must be kept in memory.
 */
export class XmlInputs implements Inputs {
  readonly width = 1;
  readonly functions: OwnFunctions;
  looksAnywhere = false;
  /** The plain paths from the root, each with its text in the document where it was last looked up. */
  private readonly fromRoot: { path: XPath; document?: XmlNode; text: string }[] = [];

  constructor(private readonly namespaces: Namespaces) {
    const lookUp = (known: string | undefined): ((path: string, element: Value) => string) => {
      this.looksAnywhere ||= known === undefined;
      const readerOf = remembered((path: string) => this.reader(path, known !== undefined), known);
      return (path, element) => readerOf(path)(element);
    };
    this.functions = [
      transformFunction(
        'xpath',
        'The text that an XPath selects.',
        ["xpath('@id', $0)", '7'],
        prepared(['path: string', 'element: any'], 'string', ({ constants }) => lookUp(constants[0])),
        prepared(['path: string', 'element: any', 'factory: any?'], 'string', ({ constants }) =>
          lookUp(constants[0]),
        ),
      ),
      transformFunction(
        'xmlToString xml2string',
        'An element as XML.',
        ['xmlToString($0)', '<a/>'],
        signature(['element: any'], 'string', (element) => xmlOf(elementOf(element))),
      ),
    ];
  }

  argument({ index, field, offset }: Use): Expr {
    if (index > 0) throw new ExpressionError('An XML converter has only `$0`.', offset);
    const read = field?.at('path')?.reading((path) => this.reader(path, true));
    const element = slotOf(0, 'list', offset);
    return read ? innerCall('$0', [element], offset, signature(['element: any'], 'string', read)) : element;
  }

  /** Looks up the paths from the root in a document that is partly read. Says whether nothing later can change them. */
  settle(document: XmlNode): boolean {
    const isFinal = (node: XmlNode | undefined): boolean =>
      node !== undefined &&
      (node.nodeType === NodeType.text
        ? node.parent?.closed === true
        : node.closed || node.nodeType === NodeType.attribute);
    if (this.looksAnywhere || !this.fromRoot.every(({ path }) => isFinal(path.nodes(document).at(0))))
      return false;
    for (const entry of this.fromRoot) Object.assign(entry, { document, text: entry.path.text(document) });
    return true;
  }

  private reader(written: string, isConstant: boolean): (handle: Value) => string {
    const path = compileXPath(written, this.namespaces);
    this.looksAnywhere ||= path.reach === 'anywhere';
    if (path.reach !== 'root' || !isConstant) return (handle) => path.text(elementOf(handle));
    const entry = this.fromRoot[this.fromRoot.push({ path, text: '' }) - 1];
    return (handle) => {
      const { document } = elementOf(handle);
      if (entry.document !== document) Object.assign(entry, { document, text: path.text(document) });
      return entry.text;
    };
  }
}
