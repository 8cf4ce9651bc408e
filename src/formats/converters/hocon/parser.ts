import { matchAt } from '../../../query/tokens.js';
import { MAX_CONFIG_DEPTH, mistakeAt, setMember } from './nodes.js';
import type { Node, ObjectNode, Path, HoconLocation, TextNode } from './nodes.js';

/** An `include`, in one of its forms: `url`, `classpath`, `file`, or none. */
export interface Include {
  readonly form: string;
  readonly target: string;
  readonly required: boolean;
  readonly location: HoconLocation;
  /** The key that the file's members go under. */
  readonly path: Path;
}

export type Includer = (include: Include) => ObjectNode | undefined;

const SPACE = /[^\S\n]*/y;
const COMMENT = /(?:#|\/\/)[^\n]*/y;
const BARE = /(?:[^\s$"{}[\]:=,+#`^?!@*&\\/]|\/(?!\/)){1,10000}/y;
const INCLUDE = /include\s+(required\(\s*)?(?:(url|file|classpath)\(\s*)?(?=")/y;

/** Reads HOCON's syntax. References are left for `Config` to resolve. */
export class HoconParser {
  private at = 0;
  private depth = 0;
  private line = 1;
  private lineStart = 0;

  constructor(
    private readonly file: string,
    private readonly text: string,
    private readonly include: Includer,
    private readonly rootPath: Path = [],
  ) {}

  parse(): ObjectNode {
    this.skipBlank();
    const root = this.object(this.rootPath, this.text[this.at] === '{');
    this.skipBlank();
    if (this.at < this.text.length) throw this.unexpected('the end of the file');
    return root;
  }

  private get location(): HoconLocation {
    return { file: this.file, line: this.line, column: this.at - this.lineStart + 1 };
  }

  private advance(length: number): string {
    const passed = this.text.slice(this.at, this.at + length);
    for (let end = passed.indexOf('\n'); end >= 0; end = passed.indexOf('\n', end + 1)) {
      this.line++;
      this.lineStart = this.at + end + 1;
    }
    this.at += length;
    return passed;
  }

  private take(pattern: RegExp): string {
    return this.advance(matchAt(pattern, this.text, this.at).length);
  }

  private skipBlank(): void {
    while (this.take(/\s+/y) || this.take(COMMENT));
  }

  private unexpected(wanted: string): Error {
    const found = this.text.at(this.at);
    const what =
      found === undefined ? 'the file ends' : found === '\n' ? 'the line ends' : `found \`${found}\``;
    const advice = /[$:+`^?!@*&\\]/.test(found ?? '') ? ' Text that holds it needs double quotes.' : '';
    return mistakeAt(this.location, `Expected ${wanted}, but ${what}.${advice}`);
  }

  /** Reads entries up to `closer`, or to the end of the text where there is none. */
  private entries(closer: string | undefined, entry: () => void): void {
    const opening = this.location;
    if (++this.depth > MAX_CONFIG_DEPTH)
      throw mistakeAt(opening, `This is nested more than ${MAX_CONFIG_DEPTH} deep.`);
    if (closer) this.advance(1);
    this.skipBlank();
    while (this.text.at(this.at) !== closer) {
      if (this.at === this.text.length) throw mistakeAt(opening, 'This bracket is never closed.');
      entry();
      const { line } = this;
      this.skipBlank();
      const ends = this.at === this.text.length || this.text[this.at] === closer;
      if (!this.take(/,/y) && this.line === line && !ends) throw this.unexpected('a comma or a new line');
      this.skipBlank();
    }
    if (closer) this.advance(1);
    this.depth--;
  }

  private object(path: Path, braced: boolean): ObjectNode {
    const object: ObjectNode = { kind: 'object', members: new Map(), location: this.location };
    this.entries(braced ? '}' : undefined, () => {
      const members = matchAt(INCLUDE, this.text, this.at)
        ? this.included(path)?.members
        : [this.member(path)];
      for (const [key, value] of members ?? []) setMember(object, key, value);
    });
    return object;
  }

  private included(path: Path): ObjectNode | undefined {
    const { location } = this;
    const opening = this.take(INCLUDE);
    const target = this.quoted();
    for (let open = opening.split('(').length; open > 1; open--)
      if (!this.take(/\s*\)/y)) throw this.unexpected('`)`');
    const form = /url|file|classpath/.exec(opening)?.[0] ?? '';
    return this.include({ form, target, required: opening.includes('required'), location, path });
  }

  private member(parent: Path): [string, Node] {
    const { location } = this;
    const keys = this.keys();
    const path = [...parent, ...keys];
    if (path.length > MAX_CONFIG_DEPTH)
      throw mistakeAt(location, `This is nested more than ${MAX_CONFIG_DEPTH} deep.`);
    this.skipBlank();
    const mark = this.take(/[:=]|\+=/y);
    if (!mark && this.text[this.at] !== '{') throw this.unexpected('`=`, `:` or `{` after the key');
    this.skipBlank();
    let value = this.value(path);
    if (mark === '+=') {
      const earlier: Node = { kind: 'reference', paths: [path], optional: true, toSelf: true, location };
      value = { kind: 'joined', parts: [earlier, { kind: 'list', items: [value], location }], location };
    }
    for (const key of keys.slice(1).reverse())
      value = { kind: 'object', members: new Map([[key, value]]), location };
    return [keys[0], value];
  }

  private keys(): string[] {
    const keys = [''];
    const start = this.at;
    for (let gap = ''; ; gap = this.take(SPACE)) {
      const isQuoted = this.text[this.at] === '"';
      const segments = isQuoted ? [this.quoted()] : this.take(BARE).split('.');
      if (!isQuoted && segments.length === 1 && segments[0] === '') break;
      keys[keys.length - 1] += gap + segments[0];
      keys.push(...segments.slice(1));
    }
    if (this.at === start) throw this.unexpected('a key');
    return keys;
  }

  private value(path: Path): Node {
    const { location } = this;
    const parts: Node[] = [];
    for (let part = this.simpleValue(path); part;) {
      parts.push(part);
      const gap: TextNode = { kind: 'text', location: this.location, text: this.take(SPACE), quoted: false };
      part = this.simpleValue(path);
      if (part && gap.text) parts.push(gap);
    }
    if (parts.length === 0) throw this.unexpected('a value');
    return parts.length === 1 ? parts[0] : { kind: 'joined', parts, location };
  }

  private simpleValue(path: Path): Node | undefined {
    const { location } = this;
    const first = this.text[this.at];
    if (first === '"') return { kind: 'text', text: this.quoted(), quoted: true, location };
    if (first === '{') return this.object(path, true);
    if (first === '[') {
      const items: Node[] = [];
      this.entries(']', () => items.push(this.value([...path, '[]'])));
      return { kind: 'list', items, location };
    }
    if (this.take(/\$\{/y)) {
      const optional = this.take(/\s*\??\s*/y).includes('?');
      const keys = this.keys();
      if (!this.take(/\}/y)) throw this.unexpected('`}`');
      const paths = [[...this.rootPath, ...keys], keys];
      const toSelf = paths.some((each) => each.join('\n') === path.join('\n'));
      return { kind: 'reference', paths, optional, toSelf, location };
    }
    const text = this.take(/-?\d+(?:\.\d+)?[eE]\+\d+/y) || this.take(BARE);
    return text ? { kind: 'text', text: text === 'null' ? null : text, quoted: false, location } : undefined;
  }

  private quoted(): string {
    const { location, text } = this;
    if (text.startsWith('"""', this.at)) {
      let end = text.indexOf('"""', this.at + 3);
      if (end < 0) throw mistakeAt(location, 'These quotes are never closed.');
      while (text[end + 3] === '"') end++;
      return this.advance(end + 3 - this.at).slice(3, -3);
    }
    let end = this.at + 1;
    while (end < text.length && text[end] !== '"' && text[end] !== '\n') end += text[end] === '\\' ? 2 : 1;
    if (text[end] !== '"') throw mistakeAt(location, 'This quote is never closed.');
    try {
      return String(JSON.parse(this.advance(end + 1 - this.at).replaceAll('\t', '\\t')));
    } catch {
      throw mistakeAt(
        location,
        'This text has a backslash that escapes nothing. For a backslash itself, write two.',
      );
    }
  }
}
