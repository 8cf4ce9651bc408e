import { createHash } from 'node:crypto';
import { asBuffer } from '../../../formats/as-buffer.js';

const ID_BYTES = 2;
const DIGEST_BYTES = 6;
const ENTRY_BYTES = ID_BYTES + DIGEST_BYTES;

export interface Receipt {
  readonly id: number;
  readonly digest: number;
  /** Counts the connections of this process from 1. Zero for a receipt from a checkpoint. */
  readonly connection: number;
}

export function digestOf(topic: string, payload: Uint8Array): number {
  return createHash('sha256').update(`${topic}\0`).update(payload).digest().readUIntBE(0, DIGEST_BYTES);
}

/**
 * The messages that the job has taken, and that the broker may yet send again because it has not seen them
 * acknowledged. Checkpoints hold them, so a crash between a checkpoint and its acknowledgements repeats no row.
 */
export class Receipts {
  private readonly byId = new Map<number, Receipt>();
  /** The stored form. It is only appended to, as earlier views of it are in use, and is made anew after a removal. */
  private log: Buffer | undefined;
  private length = 0;
  private purgedFor = 0;

  get size(): number {
    return this.byId.size;
  }

  /** Notes a message, and returns whether it is new. `isResent` is the broker's DUP flag. */
  add(receipt: Receipt, isResent: boolean): boolean {
    const isRepeat = isResent && this.byId.get(receipt.id)?.digest === receipt.digest;
    // A broker resends before it sends anything new, so what it has not resent by then was acknowledged.
    if (!isResent && this.purgedFor !== receipt.connection) {
      this.purgedFor = receipt.connection;
      this.remove([...this.byId.values()].filter(({ connection }) => connection !== receipt.connection));
    }
    this.byId.set(receipt.id, receipt);
    if (this.log && this.length < this.log.length) this.append(this.log, receipt);
    else this.log = undefined;
    return !isRepeat;
  }

  remove(receipts: readonly Receipt[]): void {
    for (const receipt of receipts) if (this.byId.get(receipt.id) === receipt) this.byId.delete(receipt.id);
    this.log = undefined;
  }

  /** The packet id and the digest of each message. Of two entries with one id, the later holds. A stored format. */
  save(): Uint8Array {
    if (!this.log) {
      this.log = Buffer.alloc(2 * ENTRY_BYTES * (this.byId.size + 16));
      this.length = 0;
      for (const receipt of this.byId.values()) this.append(this.log, receipt);
    }
    return new Uint8Array(this.log.buffer, this.log.byteOffset, this.length);
  }

  restore(saved: Uint8Array): void {
    const bytes = asBuffer(saved);
    for (let at = 0; at + ENTRY_BYTES <= bytes.length; at += ENTRY_BYTES) {
      const id = bytes.readUInt16BE(at);
      this.byId.set(id, { id, digest: bytes.readUIntBE(at + ID_BYTES, DIGEST_BYTES), connection: 0 });
    }
    this.log = undefined;
  }

  private append(log: Buffer, { id, digest }: Receipt): void {
    log.writeUInt16BE(id, this.length);
    log.writeUIntBE(digest, this.length + ID_BYTES, DIGEST_BYTES);
    this.length += ENTRY_BYTES;
  }
}
