import avsc from 'avsc';
import { branchesOf } from './types-values.js';

const { ArrayType, FixedType, MapType, RecordType } = avsc.types;

const DEEPEST = 100;
/** Items that take no bytes, such as nulls, need a limit of their own. */
const SPARE_ITEMS = 10_000;
const fixedSizes = new Map(Object.entries({ null: 0, boolean: 1, float: 4, double: 8 }));

function isFlat(type: avsc.Type, depth: number): boolean {
  if (type instanceof RecordType) return depth === 0 && type.fields.every((field) => isFlat(field.type, 1));
  return (
    branchesOf(type)?.every((branch) => isFlat(branch, 1)) ??
    !(type instanceof ArrayType || type instanceof MapType)
  );
}

/**
 * avsc trusts the counts in its input, so five bytes can cost it seconds and gigabytes. This walks a record
 * first, and throws if it claims more than its bytes can hold. A flat record needs no such check.
 */
export function boundsCheck(
  root: avsc.Type,
): ((bytes: Buffer, start: number, end: number) => void) | undefined {
  if (isFlat(root, 0)) return undefined;
  return (bytes, start, end) => {
    let at = start;
    let itemsLeft = end - start + SPARE_ITEMS;
    const long = (): number => {
      let bits = 0;
      for (let scale = 1; at < end; scale *= 128) {
        bits += (bytes[at] & 0x7f) * scale;
        if (bytes[at++] < 0x80) return bits % 2 ? -(bits + 1) / 2 : bits / 2;
      }
      throw new Error('it ends early');
    };
    const skip = (count: number): void => {
      if (!(count >= 0 && (at += count) <= end)) throw new Error('it ends early');
    };
    const items = (item: () => void): void => {
      for (let count; (count = long()) !== 0;) {
        // A negative count is followed by the size of its block.
        const blockEnd = count < 0 ? long() + at : undefined;
        if (!((itemsLeft -= Math.abs(count)) >= 0)) throw new Error('it claims more items than it can hold');
        for (let left = Math.abs(count); left > 0; left--) item();
        if (blockEnd !== undefined && blockEnd !== at) throw new Error('a block has the wrong size');
      }
    };
    const walk = (type: avsc.Type | undefined, depth: number): void => {
      if (!type) throw new Error('a union has no such branch');
      if (depth > DEEPEST) throw new Error(`it is nested more than ${DEEPEST} deep`);
      const size = type instanceof FixedType ? type.size : fixedSizes.get(type.typeName);
      const branches = branchesOf(type);
      if (size !== undefined) skip(size);
      else if (branches) walk(branches[long()], depth + 1);
      else if (type instanceof RecordType) for (const field of type.fields) walk(field.type, depth + 1);
      else if (type instanceof ArrayType) items(() => walk(type.itemsType, depth + 1));
      else if (type instanceof MapType) {
        const values: unknown = type.valuesType;
        items(() => {
          skip(long());
          walk(values instanceof avsc.Type ? values : undefined, depth + 1);
        });
      } else if (type.typeName === 'string' || type.typeName === 'bytes') skip(long());
      else long();
    };
    walk(root, 0);
  };
}
