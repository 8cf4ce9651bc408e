import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';

/** A ticket is this random mark, which no real request ends with by chance, and then a serial number. */
const MARK = randomBytes(16);
export const TICKET_BYTES = MARK.length + 6;

/**
 * Avoids copying request bodies: kafkajs would copy each twice, into buffers of up to twice its size. It is given a
 * short placeholder, the ticket, to frame and queue, and the real body replaces that at the socket.
 */
export class Bodies {
  private readonly waiting = new Map<number, readonly Buffer[]>();
  private issued = 0;

  ticketFor(body: readonly Buffer[]): Buffer {
    const ticket = Buffer.concat([MARK], TICKET_BYTES);
    ticket.writeUIntBE(++this.issued, MARK.length, 6);
    this.waiting.set(this.issued, body);
    return ticket;
  }

  /** Patches `socket.write` to swap tickets for their bodies. Each write must be one whole request. */
  writingTo(socket: Socket): Socket {
    const write = socket.write.bind(socket);
    socket.write = (request: Buffer): boolean => {
      socket.cork();
      for (const part of this.partsOf(request)) write(part);
      socket.uncork();
      return true;
    };
    return socket;
  }

  private partsOf(request: Buffer): readonly Buffer[] {
    const at = request.length - TICKET_BYTES;
    if (at < 0 || !MARK.equals(request.subarray(at, at + MARK.length))) return [request];
    const number = request.readUIntBE(at + MARK.length, 6);
    const parts = [request.subarray(0, at), ...(this.waiting.get(number) ?? [])];
    this.waiting.delete(number);
    request.writeInt32BE(parts.reduce((bytes, { length }) => bytes + length, -4));
    return parts;
  }
}
