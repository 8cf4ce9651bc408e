import { MAX_CONFIG_DEPTH, merged, mistakeAt } from './nodes.js';
import type { Node, ObjectNode, Reference, Settled, Several } from './nodes.js';

/** References can double a value at each step, so what they build is limited. */
const MAX_JOINED_LENGTH = 1_000_000;
const MAX_REFERENCE_DEPTH = 10 * MAX_CONFIG_DEPTH;

/** Resolves references when their values are asked for. It never reads the environment. */
export class Resolver {
  private readonly done = new Map<Node, Settled | undefined>();
  private readonly underWay = new Set<Node>();

  constructor(readonly root: ObjectNode) {}

  /** Gives `undefined` for an optional reference to nothing. */
  settle(node: Node | undefined): Settled | undefined {
    if (node === undefined || node.kind === 'text' || node.kind === 'object' || node.kind === 'list')
      return node;
    if (this.done.has(node)) return this.done.get(node);
    if (this.underWay.has(node)) throw mistakeAt(node.location, 'This value refers to itself.');
    if (this.underWay.size > MAX_REFERENCE_DEPTH)
      throw mistakeAt(node.location, `References lead more than ${MAX_REFERENCE_DEPTH} deep.`);
    this.underWay.add(node);
    try {
      const settled =
        node.kind === 'reference'
          ? this.follow(node)
          : node.kind === 'joined'
            ? this.join(node)
            : this.top(node);
      this.done.set(node, settled);
      return settled;
    } finally {
      this.underWay.delete(node);
    }
  }

  private follow({ paths, optional, toSelf, location }: Reference): Settled | undefined {
    for (const path of toSelf ? [] : paths) {
      let found: Settled | undefined = this.root;
      for (const key of path)
        found = found?.kind === 'object' ? this.settle(found.members.get(key)) : undefined;
      if (found) return found;
    }
    if (optional) return undefined;
    const name = paths[paths.length - 1].join('.');
    throw mistakeAt(
      location,
      `\`${name}\` is not set. A definition cannot read the environment or Java's properties.`,
    );
  }

  private top({ parts }: Several): Settled | undefined {
    const objects: ObjectNode[] = [];
    for (const part of parts.toReversed()) {
      const settled = this.settle(part);
      if (settled?.kind === 'object') objects.unshift(settled);
      else if (settled) return objects.length > 0 ? merged(objects) : settled;
    }
    return objects.length > 0 ? merged(objects) : undefined;
  }

  private join({ parts, location }: Several): Settled | undefined {
    const all = parts.flatMap((part) => this.settle(part) ?? []);
    const solid = all.filter((part) => part.kind !== 'text' || part.quoted || part.text?.trim() !== '');
    if (solid.length === 0) return undefined;
    const size = all.reduce(
      (sum, part) =>
        sum +
        (part.kind === 'list' ? part.items.length : part.kind === 'text' ? (part.text?.length ?? 0) : 0),
      0,
    );
    if (size > MAX_JOINED_LENGTH)
      throw mistakeAt(location, `This value is longer than the limit of ${MAX_JOINED_LENGTH}.`);
    if (solid.every((part) => part.kind === 'object')) return merged(solid);
    if (solid.every((part) => part.kind === 'list'))
      return { kind: 'list', items: solid.flatMap(({ items }) => items), location };
    if (all.every((part) => part.kind === 'text'))
      return { kind: 'text', text: all.map(({ text }) => text ?? 'null').join(''), quoted: false, location };
    throw mistakeAt(
      location,
      'Text, lists and objects cannot be joined to each other. A comma may be missing.',
    );
  }
}
