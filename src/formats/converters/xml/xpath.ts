import { createRequire } from 'node:module';
import type * as Fonto from 'fontoxpath';
import { messageOf, RowError } from '../../../model/errors.js';
import { shown } from '../../../query/convert.js';
import { NodeType, textIn, XmlNode } from './tree.js';

const load: (name: 'fontoxpath') => typeof Fonto = createRequire(import.meta.url);

export type Namespaces = ReadonlyMap<string, string>;

/** A compiled XPath. */
export interface XPath {
  nodes(context: XmlNode): XmlNode[];
  /** The text of the first thing selected, or the empty text. */
  text(context: XmlNode): string;
  /** `inside`: it sees only the context and what that holds. `root`: it is plain, and starts from the document. */
  readonly reach: 'inside' | 'root' | 'anywhere';
  /** Whether a plain path of elements leads to this one from the root element, where its ancestors can tell. */
  readonly leadsTo?: (element: XmlNode) => boolean;
}

const own = (node: unknown): XmlNode => {
  if (node instanceof XmlNode) return node;
  throw new TypeError('This is not a node of the document.');
};

const facade: Fonto.IDomFacade = {
  getAllAttributes: (node) =>
    own(node).attributes.flatMap((each) =>
      /^xmlns(?::|$)/.test(each.nodeName)
        ? []
        : [Object.assign(each, { name: each.nodeName, value: each.data })],
    ),
  getAttribute: (node, name) => own(node).attributes.find(({ nodeName }) => nodeName === name)?.data ?? null,
  getChildNodes: (node) => own(node).children,
  getData: (node) => own(node).data,
  getFirstChild: (node) => own(node).children.at(0) ?? null,
  getLastChild: (node) => own(node).children.at(-1) ?? null,
  getNextSibling: (node) => own(node).parent?.children[own(node).position + 1] ?? null,
  getPreviousSibling: (node) => own(node).parent?.children[own(node).position - 1] ?? null,
  getParentNode: (node) => own(node).parent,
};

/** Matches a path that may look outside its context: from the root, upwards or along an axis. */
const LOOKS_OUTSIDE = /(?:^|[^\w\])*.])\/|\.\.|::|\b(?:root|id|idref|lang|path)\s*\(/;

/** Any XPath 3.1, by the library. */
export function generalXPath(path: string, namespaces: Namespaces): XPath {
  const { evaluateXPathToNodes, evaluateXPathToStrings } = load('fontoxpath');
  const options = { namespaceResolver: (prefix: string) => namespaces.get(prefix) ?? null };
  const failing = <T>(work: () => T): T => {
    try {
      return work();
    } catch (cause) {
      const reason = /\b[A-Z]{4}\d{4}\b.*/.exec(messageOf(cause))?.[0] ?? messageOf(cause);
      throw new RowError(`the XPath ${shown(path)} fails: ${reason.slice(0, 120)}`, { cause });
    }
  };
  // Under `if (false())` the path is parsed and its names are looked up, but it is not run.
  failing(() => evaluateXPathToStrings(`if (false()) then (${path}) else ()`, null, facade, null, options));
  return {
    reach: LOOKS_OUTSIDE.test(path) ? 'anywhere' : 'inside',
    nodes: (context) => failing(() => evaluateXPathToNodes<XmlNode>(path, context, facade, null, options)),
    text: (context) =>
      failing(() => evaluateXPathToStrings(path, context, facade, null, options).at(0) ?? ''),
  };
}

const NAME = String.raw`(?:[\p{L}_][\p{L}\p{N}_.-]*:)?[\p{L}_][\p{L}\p{N}_.-]*`;
const PLAIN = new RegExp(String.raw`^(?:\./|/)?(?:(?:${NAME}|\*)/)*(?:@?${NAME}|\*|text\(\))$`, 'u');
const ANY_DEPTH = new RegExp(String.raw`^//${NAME}$`, 'u');

function stepTest(step: string, namespaces: Namespaces): (node: XmlNode) => boolean {
  if (step === 'text()') return ({ nodeType }) => nodeType === NodeType.text;
  if (step === '*') return ({ nodeType }) => nodeType === NodeType.element;
  const [localName, prefix] = step.replace('@', '').split(':').reverse();
  const uri = step.includes(':') ? namespaces.get(prefix) : null;
  if (uri === undefined) throw new RowError(`the prefix \`${prefix}\` is not among the \`xml-namespaces\``);
  return (node) => node.localName === localName && node.namespaceURI === uri;
}

/** Paths of names alone, which most definitions have, are followed directly. The library takes the rest. */
export function compileXPath(written: string, namespaces: Namespaces): XPath {
  const path = written.trim();
  if (ANY_DEPTH.test(path))
    return { ...generalXPath(path, namespaces), leadsTo: stepTest(path.slice(2), namespaces) };
  if (!PLAIN.test(path) || path.includes('xml:')) return generalXPath(path, namespaces);
  const isAbsolute = path.startsWith('/');
  const steps = path
    .replace(/^\.?\//, '')
    .split('/')
    .map((step) => ({ ofAttributes: step.startsWith('@'), test: stepTest(step, namespaces) }));
  const nodes = (context: XmlNode): XmlNode[] => {
    let found = [isAbsolute ? context.document : context];
    for (const { ofAttributes, test } of steps) {
      const next: XmlNode[] = [];
      for (const node of found)
        for (const each of ofAttributes ? node.attributes : node.children) if (test(each)) next.push(each);
      found = next;
    }
    return found;
  };
  const leadsTo = (element: XmlNode): boolean => {
    let node: XmlNode | null = element;
    for (let index = steps.length - 1; index >= 0; index--, node = node.parent)
      if (!node || !steps[index].test(node)) return false;
    return (isAbsolute ? node : node?.parent)?.nodeType === NodeType.document;
  };
  return {
    nodes,
    text(context) {
      const first = nodes(context).at(0);
      return first ? textIn(first) : '';
    },
    reach: isAbsolute ? 'root' : 'inside',
    leadsTo: /@|\(/.test(path) ? undefined : leadsTo,
  };
}
