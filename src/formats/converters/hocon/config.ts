import { ExpressionError, RowError, UsageError } from '../../../model/errors.js';
import { suggest } from '../../../model/suggest.js';
import { merged, mistakeAt, type ObjectNode, type Settled } from './nodes.js';
import { Resolver } from './resolver.js';

/** One value of a HOCON file. It knows its line and column, so that an error can point to it. */
export class Config {
  private constructor(
    /** The key that it is the value of. */
    readonly key: string,
    private readonly node: Settled,
    private readonly resolver: Resolver,
  ) {}

  static of(root: ObjectNode): Config {
    return new Config('', root, new Resolver(root));
  }

  /** The value that the keys lead to, unless it is missing or null. */
  at(...keys: string[]): Config | undefined {
    let node: Settled | undefined = this.node;
    for (const key of keys)
      node = node?.kind === 'object' ? this.resolver.settle(node.members.get(key)) : undefined;
    if (node === undefined || (node.kind === 'text' && node.text === null)) return undefined;
    return new Config(keys[keys.length - 1], node, this.resolver);
  }

  required(key: string): Config {
    const found = this.at(key);
    if (!found) throw this.mistake(`\`${key}\` is missing.`);
    return found;
  }

  get kind(): Settled['kind'] {
    return this.node.kind;
  }

  get text(): string {
    if (this.node.kind !== 'text') throw this.mistake(`\`${this.key}\` must be text.`);
    return this.node.text ?? '';
  }

  get count(): number {
    if (!/^\d{1,9}$/.test(this.text))
      throw this.mistake(`\`${this.key}\` must be a whole number, 0 or more.`);
    return Number(this.text);
  }

  get isTrue(): boolean {
    return /^(?:true|yes|on)$/i.test(this.text);
  }

  get items(): Config[] {
    if (this.node.kind !== 'list') throw this.mistake(`\`${this.key}\` must be a list.`);
    const items = this.node.items.flatMap((item) => this.resolver.settle(item) ?? []);
    return items.map((item) => new Config(this.key, item, this.resolver));
  }

  get keys(): string[] {
    if (this.node.kind !== 'object') throw this.mistake(`\`${this.key}\` must be an object.`);
    return [...this.node.members.keys()];
  }

  get members(): Config[] {
    return this.keys.flatMap((key) => this.at(key) ?? []);
  }

  /** The value of a key with dots in it, whether it is written in quotes or as nested keys. */
  dotted(key: string): Config | undefined {
    return this.at(key) ?? this.at(...key.split('.'));
  }

  /** What the text means among `choices`, in any letter case. */
  choice<T>(choices: Readonly<Record<string, T>>): T {
    const found = Object.entries(choices).find(([name]) => name.toLowerCase() === this.text.toLowerCase());
    if (found) return found[1];
    throw this.mistake(
      `\`${this.key}\` cannot be \`${this.text}\`. ${suggest(this.text, Object.keys(choices))}`,
    );
  }

  /** This object, with what it lacks taken from `parent`. */
  inheriting(parent: Config): Config {
    if (this.node.kind !== 'object' || parent.node.kind !== 'object')
      throw this.mistake('This must be an object.');
    return new Config(this.key, merged([parent.node, this.node]), this.resolver);
  }

  mistake(message: string, offset?: number): UsageError {
    const { node } = this;
    const skipped = offset === undefined ? 0 : offset + Number(node.kind === 'text' && node.quoted);
    return mistakeAt({ ...node.location, column: node.location.column + skipped }, message);
  }

  /** Runs `work` on this value's text, and gives any error that it throws this value's location. */
  reading<T>(work: (text: string) => T): T {
    const { text } = this;
    try {
      return work(text);
    } catch (error) {
      if (error instanceof ExpressionError) throw this.mistake(error.message, error.offset);
      if (error instanceof RowError) throw this.mistake(`${error.message}.`);
      throw error instanceof UsageError && !/^.+:\d+:\d+: /.test(error.message)
        ? this.mistake(error.message)
        : error;
    }
  }
}
