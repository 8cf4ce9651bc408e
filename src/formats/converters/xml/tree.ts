// A small DOM, built from the events of the sax parser and pruned as the text streams by.
import sax from 'sax';
import { MAX_RECORD_BYTES, MIB } from '../../limits.js';

const MAX_XML_DEPTH = 256;
/** How many nodes may be held at once: those of one record, or of a document that must be read whole. */
const MAX_XML_NODES = 2_000_000;
const MAX_ENTITY_LENGTH = 100;

// The parser refuses a longer attribute, and hands on longer text in chunks. Its types have this as a constant.
Reflect.set(sax, 'MAX_BUFFER_LENGTH', 8 * MIB);

/** The DOM's numbers, which the XPath engine goes by. */
export const NodeType = { element: 1, attribute: 2, text: 3, document: 9 } as const;

/** As much of a DOM node as XPath needs. */
export class XmlNode {
  readonly localName: string;
  readonly prefix: string | null;
  readonly children: XmlNode[] = [];
  attributes: readonly XmlNode[] = [];
  /** Where it is among its parent's children. */
  position = 0;
  line = 0;
  closed = false;

  constructor(
    readonly nodeType: number,
    readonly nodeName: string,
    readonly parent: XmlNode | null,
    readonly namespaceURI: string | null = null,
    /** The content of text or of an attribute. */
    public data = '',
  ) {
    const colon = nodeName.indexOf(':');
    this.localName = nodeName.slice(colon + 1);
    this.prefix = colon < 0 ? null : nodeName.slice(0, colon);
  }

  get document(): XmlNode {
    return this.parent?.document ?? this;
  }
}

export function textIn(node: XmlNode): string {
  return node.children.length === 0 ? node.data : node.children.map(textIn).join('');
}

const entities = new Map(Object.entries({ '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' }));
const escaped = (text: string): string => text.replace(/[&<>"]/g, (mark) => entities.get(mark) ?? mark);

export function xmlOf(node: XmlNode): string {
  const { nodeType, nodeName, attributes, children, data } = node;
  if (nodeType === NodeType.text || nodeType === NodeType.attribute) return escaped(data);
  const inner = children.map(xmlOf).join('');
  if (nodeType === NodeType.document) return inner;
  const tag = nodeName + attributes.map((each) => ` ${each.nodeName}="${escaped(each.data)}"`).join('');
  return inner === '' ? `<${tag}/>` : `<${tag}>${inner}</${nodeName}>`;
}

/** The text is not XML that may be read. Nothing after this line can be trusted. */
export class XmlFault extends Error {
  constructor(
    message: string,
    readonly line: number,
    readonly isTooLarge = false,
  ) {
    super(message);
  }
}

export interface TreeListener {
  opened?(element: XmlNode): void;
  closed(element: XmlNode): void;
}

/** Builds trees from text that comes in chunks. It fetches nothing, and refuses external entities. */
export class TreeBuilder {
  /** The innermost open element, or else the document that the next one starts. */
  current = new XmlNode(NodeType.document, '#document', null);
  private readonly parser: sax.SAXParser;
  private depth = 0;
  private nodeCount = 0;
  private textLength = 0;
  private heldFrom = 0;

  /** Without `usesNamespaces`, names match by their local parts alone. */
  constructor(
    usesNamespaces: boolean,
    private readonly listener: TreeListener,
  ) {
    const parser = (this.parser = sax.parser(true, { xmlns: usesNamespaces, position: true }));
    parser.onerror = ({ message }) => {
      const cause = message.split('\n')[0].replace(/[:.].*/, '');
      throw this.fault(`the XML is not well formed: ${cause[0].toLowerCase()}${cause.slice(1)}`);
    };
    parser.ondoctype = (text) => this.declare(text);
    parser.onopentagstart = () => this.grow(1, 0);
    parser.onopentag = (tag) => this.open(tag);
    parser.ontext = parser.oncdata = (text) => this.addText(text);
    parser.onclosetag = () => this.close();
  }

  get line(): number {
    return this.parser.line + 1;
  }

  /** Takes text whose lines end with line feeds. */
  write(text: string): void {
    this.parser.write(text);
    this.grow(0, 0);
  }

  end(): void {
    this.parser.close();
  }

  /** Forgets all that has been read into the open elements. */
  prune(): void {
    for (
      let node: XmlNode | null = this.current, child: XmlNode | undefined;
      node;
      child = node, node = node.parent
    ) {
      node.children.length = 0;
      if (child) node.children.push(child);
    }
    this.nodeCount = this.textLength = 0;
    this.heldFrom = this.parser.position;
  }

  private fault(message: string, isTooLarge = false): XmlFault {
    return new XmlFault(message, this.line, isTooLarge);
  }

  private grow(nodes: number, textLength: number): void {
    this.nodeCount += nodes;
    this.textLength += textLength;
    if (
      this.nodeCount > MAX_XML_NODES ||
      Math.max(this.textLength, this.parser.position - this.heldFrom) > MAX_RECORD_BYTES
    )
      throw this.fault(
        `the XML that must be held at once is over the limit of ${MAX_RECORD_BYTES / MIB} MiB or ${MAX_XML_NODES} nodes`,
        true,
      );
  }

  private declare(doctype: string): void {
    for (const declaration of doctype.split('<!ENTITY').slice(1)) {
      const [, name = '', rest = ''] = /^\s*(?:%\s*)?(\S{0,100})\s*([^]*)/.exec(declaration) ?? [];
      if (/^(?:SYSTEM|PUBLIC)/.test(rest)) throw this.fault(`the external entity \`${name}\` is refused`);
      const value = /^(["'])([^]*?)\1/.exec(rest)?.[2];
      if (value === undefined || value.length > MAX_ENTITY_LENGTH || /[&<%]/.test(value))
        throw this.fault(
          `the entity \`${name}\` is refused: only plain text of up to ${MAX_ENTITY_LENGTH} characters is allowed`,
        );
      Reflect.defineProperty(this.parser.ENTITIES, name, { value, configurable: true });
    }
  }

  private append(node: XmlNode): void {
    node.position = this.current.children.push(node) - 1;
  }

  private open(tag: sax.Tag | sax.QualifiedTag): void {
    if (++this.depth > MAX_XML_DEPTH)
      throw this.fault(`the XML is nested more than ${MAX_XML_DEPTH} deep`, true);
    const element = new XmlNode(NodeType.element, tag.name, this.current, ('uri' in tag && tag.uri) || null);
    const attributes: Record<string, string | sax.QualifiedAttribute> = tag.attributes;
    element.attributes = Object.entries(attributes).map(([name, given]) => {
      const [value, uri] = typeof given === 'string' ? [given, ''] : [given.value, given.uri];
      this.grow(1, value.length);
      return new XmlNode(NodeType.attribute, name, element, uri || null, value);
    });
    element.line = this.line;
    this.append(element);
    this.current = element;
    this.listener.opened?.(element);
  }

  private addText(text: string): void {
    if (this.depth === 0) return;
    const last = this.current.children.at(-1);
    this.grow(1, text.length);
    if (last?.nodeType === NodeType.text) last.data += text;
    else this.append(new XmlNode(NodeType.text, '#text', this.current, null, text));
  }

  private close(): void {
    const element = this.current;
    element.closed = true;
    const isRoot = --this.depth === 0;
    this.current = (!isRoot && element.parent) || new XmlNode(NodeType.document, '#document', null);
    if (isRoot) this.prune();
    this.listener.closed(element);
  }
}
