// The syntax tree of a HOCON file, and HOCON's rules for merging objects.
import { UsageError } from '../../../model/errors.js';

export interface HoconLocation {
  readonly file: string;
  readonly line: number;
  readonly column: number;
}

export type Path = readonly string[];

/** Numbers and booleans are text too, since HOCON converts freely among them. */
export interface TextNode {
  readonly kind: 'text';
  readonly text: string | null;
  readonly quoted: boolean;
  readonly location: HoconLocation;
}

export interface ObjectNode {
  readonly kind: 'object';
  readonly members: Map<string, Node>;
  readonly location: HoconLocation;
}

export interface ListNode {
  readonly kind: 'list';
  readonly items: readonly Node[];
  readonly location: HoconLocation;
}

export interface Reference {
  readonly kind: 'reference';
  /** Where to look, in turn. An included file has two: under the key that includes it, and from the root. */
  readonly paths: readonly Path[];
  readonly optional: boolean;
  /** It names the key that it is the value of, and so means that key's earlier value. */
  readonly toSelf: boolean;
  readonly location: HoconLocation;
}

/** `joined`: values side by side. `layered`: values of one key, of which later ones override earlier ones. */
export interface Several {
  readonly kind: 'joined' | 'layered';
  readonly parts: readonly Node[];
  readonly location: HoconLocation;
}

/** A value whose own kind is known, though its members may still hold references. */
export type Settled = TextNode | ObjectNode | ListNode;

export type Node = Settled | Reference | Several;

export const MAX_CONFIG_DEPTH = 100;

export function mistakeAt({ file, line, column }: HoconLocation, message: string): UsageError {
  return new UsageError(`${file}:${line}:${column}: ${message}`);
}

function withEarlier(node: Node, earlier: Node): Node {
  if (node.kind === 'reference') return node.toSelf ? earlier : node;
  if (node.kind !== 'joined' && node.kind !== 'layered') return node;
  return { ...node, parts: node.parts.map((part) => withEarlier(part, earlier)) };
}

/** Sets a key that may be set already. Objects merge, and anything else replaces. */
export function setMember(object: ObjectNode, key: string, later: Node): void {
  const earlier = object.members.get(key);
  const replaces = earlier === undefined || later.kind === 'text' || later.kind === 'list';
  if (replaces) object.members.set(key, later);
  else if (earlier.kind === 'object' && later.kind === 'object')
    object.members.set(key, merged([earlier, later]));
  else {
    const parts = [earlier, withEarlier(later, earlier)];
    object.members.set(key, { kind: 'layered', parts, location: later.location });
  }
}

export function merged(objects: readonly ObjectNode[]): ObjectNode {
  const result: ObjectNode = {
    kind: 'object',
    members: new Map(),
    location: objects[objects.length - 1].location,
  };
  for (const { members } of objects) for (const [key, value] of members) setMember(result, key, value);
  return result;
}
