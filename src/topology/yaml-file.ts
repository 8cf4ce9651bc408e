import {
  Composer,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  Lexer,
  LineCounter,
  Parser,
  visit,
  type CST,
  type Document,
  type Node,
} from 'yaml';
import { messageOf, UsageError, type SpecPath } from '../model/errors.js';
import { canonicalLong } from '../model/value.js';

const MAX_DEPTH = 200;

/** A parsed YAML file that can give the line and column of each of its settings. */
export class YamlFile {
  private readonly lines = new LineCounter();
  private readonly document: Document;
  private readonly text: string;

  /** Throws a located error if `text` is not YAML. */
  constructor(
    private readonly name: string,
    written: string,
  ) {
    const text = (this.text = withoutPasteMarks(written));
    const options = {
      lineCounter: this.lines,
      prettyErrors: false,
      merge: true,
      intAsBigInt: true,
      stringKeys: true,
    };
    const [document, ...others] = new Composer(options).compose(this.tokens(), true, text.length);
    this.document = document;
    const fault =
      this.document.errors.at(0) ?? this.document.warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
    if (fault) {
      const { line } = this.lines.linePos(fault.pos[0]);
      throw new UsageError(
        `${this.place(fault.pos[0])}: ${fault.message}.${quotingAdvice(text.split('\n')[line - 1] ?? '')}`,
      );
    }
    if (others.length > 0)
      throw new UsageError(`${this.place(others[0].range[0])}: A file holds one topology.`);
    if (this.document.contents === null) throw new UsageError(`${this.place(0)}: The file is empty.`);
    visit(this.document, {
      Map: (_, { flow, items }) => {
        // In `{ a: f(x, y) }` YAML ends the value at the comma, and takes the rest for a key with no value.
        const rest = items.find(
          ({ key, value }, index) => flow && index > 0 && value === null && /[()'\s]/.test(String(key)),
        );
        if (!isNode(rest?.key)) return;
        const advice = 'Inside `{ }`, put quotes around a value that holds a comma.';
        throw new UsageError(
          `${this.place(rest.key.range?.[0] ?? 0)}: The comma before this ends the value. ${advice}`,
        );
      },
      Scalar: (key, node) => {
        if (key === 'key' && node.value === '__proto__') {
          throw new UsageError(`${this.place(node.range?.[0] ?? 0)}: \`__proto__\` cannot be a key.`);
        }
        if (typeof node.value !== 'bigint') return;
        // Digits that a double cannot hold stay text, which an expression reads exactly.
        const whole = canonicalLong(node.value);
        node.value = typeof whole === 'number' ? whole : String(whole);
      },
    });
  }

  /** The content as plain values, in which an alias is a copy of its anchor. */
  settings(): unknown {
    try {
      return JSON.parse(JSON.stringify(this.document.toJS({ maxAliasCount: 1000 }) ?? null));
    } catch (error) {
      const cause = error instanceof TypeError ? 'An alias stands inside its own anchor' : messageOf(error);
      throw new UsageError(`${this.place(0)}: ${cause}.`);
    }
  }

  /** `file:line:column` of a setting's value, of a character in it, or of its key. */
  locate(path: SpecPath, { offset, aboutKey }: { offset?: number; aboutKey?: boolean } = {}): string {
    let node: unknown = this.document.contents;
    let key: unknown;
    let found = true;
    for (const step of path) {
      const parent = isAlias(node) ? node.resolve(this.document) : node;
      const pair = isMap(parent)
        ? parent.items.find((each) => isScalar(each.key) && each.key.value === step)
        : undefined;
      const item = isSeq(parent) && typeof step === 'number' ? parent.items[step] : undefined;
      found = pair !== undefined || item !== undefined;
      if (!found) break;
      [key, node] = pair ? [pair.key, pair.value] : [undefined, item];
    }
    const hasValue = isScalar(node) && node.value !== null;
    const target = isNode(key) && ((found && aboutKey) || !hasValue) ? key : node;
    if (!isNode(target)) return this.place(0);
    return this.place(
      target === node && found && offset !== undefined
        ? this.within(target, offset)
        : (target.range?.[0] ?? 0),
    );
  }

  /** The parser's time grows faster than the depth of nesting, so it is fed by hand, and stopped at the limit. */
  private *tokens(): Generator<CST.Token> {
    const parser = new Parser(this.lines.addNewLine);
    this.lines.addNewLine(0);
    for (const lexeme of new Lexer().lex(this.text)) {
      yield* parser.next(lexeme);
      if (parser.stack.length <= MAX_DEPTH) continue;
      const place = this.place(parser.offset - lexeme.length);
      throw new UsageError(`${place}: Settings nest deeper than the limit of ${MAX_DEPTH} here.`);
    }
    yield* parser.end();
  }

  /** Finds a character of a scalar's value in the source, where quotes, escapes and indentation come between. */
  private within(node: Node, offset: number): number {
    const [start, end] = node.range ?? [0, 0];
    if (!isScalar(node) || typeof node.value !== 'string') return start;
    let at = node.type?.startsWith('BLOCK')
      ? this.text.indexOf('\n', start)
      : start + Number(node.type !== 'PLAIN');
    for (let i = 0; i <= offset && i < node.value.length; i++) {
      if (/\s/.test(node.value[i])) continue;
      const next = this.text.indexOf(node.value[i], at);
      if (next < 0 || next >= end) return start;
      if (i === offset) return next;
      at = next + 1;
    }
    return at;
  }

  private place(offset: number): string {
    const { line, col } = this.lines.linePos(offset);
    return `${this.name}:${Math.max(line, 1)}:${Math.max(col, 1)}`;
  }
}

/** Removes code fences and no-break spaces that come with pasting from a web page. Error positions do not shift. */
function withoutPasteMarks(text: string): string {
  return text
    .replace(/^```\w*[ \t]*$/gm, '')
    .replace(/^[ \u00a0-]*(?:\w+[ \u00a0]*:[ \u00a0]*)?/gm, (start) => start.replaceAll('\u00a0', ' '));
}

function quotingAdvice(line: string): string {
  if (/[{[].*[\s,]\$\{/.test(line)) return ' Inside `{ }` or `[ ]`, put quotes around a `${VARIABLE}`.';
  return /:\s+["'].*["']\s*[^\s,}\]#]/.test(line)
    ? ' Put quotes around the whole of a value that starts with a quote.'
    : '';
}
