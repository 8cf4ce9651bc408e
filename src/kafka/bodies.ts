import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';

/** A ticket is this mark, which no request ends with by chance, and then a number. */
const MARK = randomBytes(16);
export const TICKET_BYTES = MARK.length + 6;

/**
 * Gets the bodies of our requests past kafkajs, which would copy each twice into buffers of up to twice its size. It
 * frames and queues a ticket instead, and the body takes the ticket's place on the way to the socket.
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

  /** Each write to the socket must be one whole request. */
  writingTo(socket: Socket): Socket {
    const write = socket.write.bind(socket);
    socket.write = (request: Buffer): boolean => {
      socket.cork();
      for (const piece of this.piecesOf(request)) write(piece);
      socket.uncork();
      return true;
    };
    return socket;
  }

  private piecesOf(request: Buffer): readonly Buffer[] {
    const at = request.length - TICKET_BYTES;
    if (at < 0 || !MARK.equals(request.subarray(at, at + MARK.length))) return [request];
    const number = request.readUIntBE(at + MARK.length, 6);
    const pieces = [request.subarray(0, at), ...(this.waiting.get(number) ?? [])];
    this.waiting.delete(number);
    request.writeInt32BE(pieces.reduce((bytes, { length }) => bytes + length, -4));
    return pieces;
  }
}
