// Lists and streams the members of a zip archive.
import { crc32 } from 'node:zlib';
import yauzl from 'yauzl';
import { GeoweirError, messageOf } from '../../model/errors.js';
import type { Input } from '../format.js';
import { checkExpansion } from '../limits.js';
import { skipping } from '../text/encoding.js';

/** A file in a zip archive. Nothing is ever unpacked to disk. */
export interface Member extends Input {
  /** Its path in the archive. */
  readonly member: string;
}

const OPTIONS = { autoClose: false, lazyEntries: true };

function damaged(name: string, cause: unknown): unknown {
  if (cause instanceof GeoweirError) return cause;
  return new GeoweirError('BAD_FILE', `${name} is cut off or damaged: ${messageOf(cause)}`, { cause });
}

async function* contentOf(path: string, name: string, entry: yauzl.Entry): AsyncGenerator<Uint8Array> {
  if (!entry.canDecodeFileData()) {
    const why = entry.isEncrypted()
      ? 'is encrypted'
      : `is compressed by method ${entry.compressionMethod}, not deflate`;
    throw new GeoweirError('BAD_FILE', `${name} ${why}. Unpack it first.`);
  }
  let archive: yauzl.ZipFile | undefined;
  try {
    archive = await yauzl.openPromise(path, OPTIONS);
    const chunks: AsyncIterable<Buffer> = await archive.openReadStreamPromise(entry);
    let checksum = 0;
    for await (const chunk of chunks) {
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
    if (checksum !== entry.crc32) throw new Error('its checksum is wrong');
  } catch (error) {
    throw damaged(name, error);
  } finally {
    archive?.close();
  }
}

/** Folders, and what macOS adds. */
const NOT_CONTENT = /\/$|(?:^|\/)(?:__MACOSX\/|\.[^./])/;

/** The files of an archive, in order of name. */
export async function membersOf({ name, path }: Input): Promise<Member[]> {
  if (path === undefined)
    throw new GeoweirError(
      'BAD_FILE',
      `${name} is a zip archive, which can only be read from a plain file. Unpack it first.`,
    );
  const entries: yauzl.Entry[] = [];
  let archive: yauzl.ZipFile | undefined;
  try {
    archive = await yauzl.openPromise(path, OPTIONS);
    for await (const entry of archive.eachEntry()) if (!NOT_CONTENT.test(entry.fileName)) entries.push(entry);
    // yauzl holds each entry to its stated size. Entries can overlap, so it is their sum that counts.
    checkExpansion(
      name,
      archive.fileSize,
      entries.reduce((sum, entry) => sum + entry.uncompressedSize, 0),
    );
  } catch (error) {
    throw damaged(name, error);
  } finally {
    archive?.close();
  }
  entries.sort((a, b) => Number(a.fileName > b.fileName) - Number(a.fileName < b.fileName));
  const byLowerName = new Map<string, Member>();
  return entries.map((entry) => {
    const member: Member = {
      name: `${name}/${entry.fileName}`,
      member: entry.fileName,
      bytes: (offset) => skipping(contentOf(path, member.name, entry), offset),
      beside: (ending) =>
        Promise.resolve(byLowerName.get(entry.fileName.toLowerCase().replace(/\.[^./]*$/, ending))),
    };
    byLowerName.set(entry.fileName.toLowerCase(), member);
    return member;
  });
}
