// The structs of Accumulo's internal Thrift protocol. The field numbers are Accumulo's.
import { NO_BYTES, type Change, type KeyRange } from '../sorted-store.js';
import { longOf, type Sent } from './thrift.js';

export const EMPTY_LIST: Sent = { list: [] };
export const EMPTY_MAP: Sent = { map: [] };
export const TRACE: Sent = { struct: { 3: EMPTY_MAP } };
export const ZERO = longOf('0');
export const MAX_LONG = longOf('7fffffffffffffff');

const latin1 = (text: string): Buffer => Buffer.from(text, 'latin1');

export function credentialsOf(user: string, password: string, instanceId: string): Sent {
  const token = Buffer.concat([Buffer.alloc(8), Buffer.from(password)]);
  // -2 says that the password is not compressed.
  token.writeInt32BE(-2);
  token.writeInt32BE(token.length - 8, 4);
  const tokenClass = 'org.apache.accumulo.core.client.security.tokens.PasswordToken';
  return { struct: { 1: user, 2: tokenClass, 3: token, 4: instanceId } };
}

/** A tablet holds its end row, where a `KeyRange` ends just after it. */
export function extentOf(tableId: string, { start, end }: KeyRange): Sent {
  const rowBefore = (key: Buffer): Buffer | undefined => (key.length > 0 ? key.subarray(0, -1) : undefined);
  return { struct: { 1: tableId, 2: rowBefore(end), 3: rowBefore(start) } };
}

export function rangeOf({ start, end }: KeyRange): Sent {
  const firstKeyOf = (row: Buffer): Sent => ({ struct: { 1: row, 2: '', 3: '', 4: '', 5: MAX_LONG } });
  const isOpen = end.length === 0;
  return {
    struct: {
      1: firstKeyOf(start),
      2: isOpen ? undefined : firstKeyOf(end),
      3: true,
      4: false,
      5: false,
      6: isOpen,
    },
  };
}

export function columnOf(family: string): Sent {
  return { struct: { 1: latin1(family) } };
}

/** Bytes after their length, as Hadoop writes it: one byte up to 127, or else a byte that tells how many follow. */
function counted(bytes: Buffer): Buffer[] {
  if (bytes.length < 128) return [Buffer.of(bytes.length), bytes];
  const width = Math.ceil((32 - Math.clz32(bytes.length)) / 8);
  const head = Buffer.alloc(1 + width, 0x90 - width);
  head.writeUIntBE(bytes.length, 1, width);
  return [head, bytes];
}

export function mutationOf({ row, family, qualifier, label, value }: Change): Sent {
  const column = [latin1(family), latin1(qualifier), Buffer.from(label)].flatMap(counted);
  // The server gives the time.
  const flags = Buffer.of(0, value ? 0 : 1);
  return { struct: { 1: row, 2: Buffer.concat([...column, flags, ...counted(value ?? NO_BYTES)]), 4: 1 } };
}
