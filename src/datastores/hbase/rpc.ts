// Calls to HBase's master and region servers, and what their exceptions mean for a job.
import { z } from 'zod';
import { GeoweirError } from '../../model/errors.js';
import { ConnectionPool, NotFramed } from '../framed-connection.js';
import { Unavailable } from '../outage.js';
import { CellInReply, type Cell } from '../sorted-store.js';
import { decode, delimited, encode, undelimited } from './messages.js';

/** The protocol's name, its version, and the code of simple authentication. */
const PREAMBLE = Buffer.from('HBas\x00\x50', 'latin1');
/** With a codec, cells follow a reply in the form that the server keeps them in, which is faster than Protobuf. */
const CODEC = 'org.apache.hadoop.hbase.codec.KeyValueCodec';

const replyShape = z.object({
  fault: z
    .object({ name: z.string(), trace: z.string().default(''), isFinal: z.boolean().default(false) })
    .optional(),
});

/** Exceptions that HBase calls final, but that a new scanner or a new look at the regions gets past. */
const PASSING =
  /Scanner(?:Next|Reset)?Exception|LeaseException|Region(?:Server\w+|Opening|Moved|Offline)Exception|WrongRegion|ConnectionClosed/;
/** Exceptions in a reply to a write, which does not say whether they are final. */
const FINAL =
  /DoNotRetry|AccessDenied|NoSuchColumnFamily|FailedSanityCheck|InvalidLabel|IllegalArgument|TableNot|Namespace|TableExists/;
const UNSPOKEN =
  /FatalConnection|WrongVersion|BadAuth|UnknownService|UnsupportedCellCodec|UnsupportedOperation/;

/** A request that HBase will go on refusing. `exception` is the name of its Java class. */
export class HBaseRefusal extends GeoweirError {
  constructor(
    readonly exception: string,
    message: string,
  ) {
    super('STORE_REFUSED', message);
  }
}

export interface Answer {
  readonly message: Uint8Array;
  /** The cells that follow the message. */
  readonly cellBlock: Buffer;
}

export class HBaseRpc {
  private readonly pool: ConnectionPool;

  constructor(
    private readonly name: string,
    user: string,
  ) {
    this.pool = new ConnectionPool((connection, service) => {
      connection.greet(PREAMBLE);
      connection.send(encode('Hello', { user: { name: user }, service, codec: CODEC }));
    });
  }

  call(address: string, service: string, method: string, request: Uint8Array): Promise<Answer> {
    return this.pool.using(address, service, async (connection) => {
      connection.send(delimited(encode('Call', { id: 1, method, hasRequest: true })), delimited(request));
      const frame = await connection.receive().catch((error: unknown) => {
        throw error instanceof NotFramed ? this.unspoken(`${address} is not an HBase server`) : error;
      });
      const [header, rest] = undelimited(frame);
      const { fault } = decode('Reply', header, replyShape);
      if (fault) throw this.errorFor(fault.name, fault.trace, fault.isFinal);
      const [message, cellBlock] = undelimited(rest);
      return { message, cellBlock };
    });
  }

  errorFor(exception: string, trace: string, isFinal = false): Error {
    const cause = trace.split('\n')[0].replace(/(?:org|java)\.[a-z.]+\.(?=\w+Exception)/g, '') || exception;
    if (cause.includes('Authentication is required'))
      return new HBaseRefusal(exception, `${this.name} asks for Kerberos, which Geoweir does not speak.`);
    if (UNSPOKEN.test(exception)) return this.unspoken(cause);
    if (PASSING.test(exception) || !(isFinal || FINAL.test(exception))) return new Unavailable(cause);
    return new HBaseRefusal(exception, `${this.name} refused a request: ${cause.replace(/\.$/, '')}.`);
  }

  close(): void {
    this.pool.close();
  }

  private unspoken(cause: string): GeoweirError {
    return new GeoweirError(
      'GEOMESA_UNSUPPORTED',
      `${this.name} does not speak the protocol that Geoweir does (${cause}). The URL must name the master of HBase 2.3 or later.`,
    );
  }
}

/** After the row, the family and the qualifier, a key has a time and a type. */
const KEY_END_BYTES = 9;

/** Each cell is its length, the lengths of its key and its value, and then those two. */
export function cellsIn(block: Buffer): Cell[] {
  const cells: Cell[] = [];
  const text = (start: number, end: number): string =>
    end - start > 1
      ? block.toString('latin1', start, end)
      : end > start
        ? String.fromCharCode(block[start])
        : '';
  for (let at = 0; at < block.length; at += 4 + block.readInt32BE(at)) {
    const keyAt = at + 12;
    const valueAt = keyAt + block.readInt32BE(at + 4);
    const rowEnd = keyAt + 2 + block.readUInt16BE(keyAt);
    const familyEnd = rowEnd + 1 + block[rowEnd];
    const cell = new CellInReply(block);
    cell.rowStart = keyAt + 2;
    cell.rowEnd = rowEnd;
    cell.family = text(rowEnd + 1, familyEnd);
    cell.qualifier = text(familyEnd, valueAt - KEY_END_BYTES);
    cell.valueStart = valueAt;
    cell.valueEnd = valueAt + block.readInt32BE(at + 8);
    cells.push(cell);
  }
  return cells;
}
