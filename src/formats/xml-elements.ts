// Streams an XML file through a tree that is pruned as it goes, for the formats that are made of XML.
import { GeoweirError } from '../model/errors.js';
import { xmlText } from './converters/xml/text.js';
import { NodeType, textIn, TreeBuilder, XmlFault, type XmlNode } from './converters/xml/tree.js';
import type { Sample } from './sample.js';

export { textIn, type XmlNode };

export interface Wanted {
  /** Whether an element is given whole, with all that is in it. Other elements are forgotten as they end. */
  holds(element: XmlNode): boolean;
  /** The local name that the root must have, and the format's name for messages. */
  readonly root: string;
  readonly label: string;
  readonly encoding?: string;
}

export interface Element {
  readonly node: XmlNode;
  /** Roughly, in the file. */
  readonly sizeBytes: number;
}

/** The outermost elements that are `wanted`, a chunk of the file at a time. They keep their ancestors' attributes. */
export async function* elementsIn(sample: Sample, wanted: Wanted): AsyncGenerator<Element[]> {
  let found: XmlNode[] = [];
  let held: XmlNode | undefined;
  let hasRoot = false;
  const tree: TreeBuilder = new TreeBuilder(false, {
    opened(element) {
      if (!hasRoot && element.localName !== wanted.root)
        throw new XmlFault(
          `this is not ${wanted.label}, as it starts with \`<${element.nodeName.slice(0, 40)}>\``,
          tree.line,
        );
      hasRoot = true;
      if (!held && wanted.holds(element)) held = element;
    },
    closed(element) {
      if (held && held !== element) return;
      if (held) found.push(held);
      held = undefined;
      tree.prune();
    },
  });
  let length = 0;
  const taken = (): Element[] => {
    const elements = found.map((node) => ({ node, sizeBytes: length / found.length }));
    [found, length] = [[], 0];
    return elements;
  };
  try {
    for await (const text of xmlText(sample, wanted.encoding, () => tree.line)) {
      tree.write(text);
      length += text.length;
      if (found.length > 0) yield taken();
    }
    tree.end();
  } catch (cause) {
    if (!(cause instanceof XmlFault)) throw cause;
    const code = cause.isTooLarge ? 'TOO_LARGE' : 'BAD_FILE';
    throw new GeoweirError(code, `${sample.input.name}:${cause.line}: ${cause.message}.`, { cause });
  }
}

/** The child elements, or those with this local name. */
export function childrenOf(node: XmlNode | undefined, name?: string): XmlNode[] {
  return (node?.children ?? []).filter(
    (child) => child.nodeType === NodeType.element && (name === undefined || child.localName === name),
  );
}

export function childOf(node: XmlNode | undefined, name: string): XmlNode | undefined {
  return node?.children.find((child) => child.localName === name);
}

export function attributeOf(node: XmlNode | undefined, name: string): string | undefined {
  return node?.attributes.find((attribute) => attribute.localName === name)?.data;
}
