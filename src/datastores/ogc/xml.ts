import sax from 'sax';

const MAX_DEPTH = 100;

/** A node of a parsed XML document. `name` has no namespace prefix, since servers choose their own. */
export interface Element {
  readonly name: string;
  readonly prefix: string;
  readonly attributes: ReadonlyMap<string, string>;
  readonly children: Element[];
  text: string;
}

export const localName = (name: string): string => name.slice(name.indexOf(':') + 1);

/** Throws for text that is not well-formed. It expands no entities but XML's own, and fetches nothing. */
export function parseXml(text: string): Element {
  const parser = sax.parser(true, { position: false });
  const open: Element[] = [{ name: '', prefix: '', attributes: new Map(), children: [], text: '' }];
  parser.onopentag = ({ name, attributes }) => {
    if (open.length > MAX_DEPTH) throw new Error(`it is nested more than ${MAX_DEPTH} deep`);
    const pairs = Object.entries(attributes).map(([key, value]) => [localName(key), String(value)] as const);
    const element: Element = {
      name: localName(name),
      prefix: name.slice(0, name.indexOf(':') + 1),
      attributes: new Map(pairs),
      children: [],
      text: '',
    };
    open[open.length - 1].children.push(element);
    open.push(element);
  };
  parser.onclosetag = () => void open.pop();
  parser.ontext = parser.oncdata = (chunk) => void (open[open.length - 1].text += chunk);
  parser.onerror = (error) => {
    throw error;
  };
  parser.write(text).close();
  const root = open[0].children.at(0);
  if (!root) throw new Error('it is empty');
  return root;
}

/** The outermost elements with one of these names, at any depth below `element`. */
export function findAll(element: Element, ...names: string[]): Element[] {
  return element.children.flatMap((child) => (names.includes(child.name) ? child : findAll(child, ...names)));
}

export function escapedXml(text: string): string {
  return text.replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
}
