// Lists and streams the members of a zip archive, and chooses the ones that hold records.
import { crc32 } from 'node:zlib';
import yauzl from 'yauzl';
import { GeoweirError, messageOf, SpecError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { suggest } from '../../model/suggest.js';
import { formatsWith, isSidecar } from '../format-spec.js';
import type { Input } from '../format.js';
import { checkExpansion } from '../limits.js';
import { endingOf } from '../sample.js';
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

/** `LICENSE-MIT` and `readme.txt` are notes, but `licenses.txt` and `notice_2024.csv` are data. */
const NOTES =
  /(?:^|\/)(?:read_?me|licen[cs]e|copying|notice|changelog|credits)(?:[-_ ][^/.]*)?(?:\.(?:txt|rtf|rst))?$|\.(?:md|pdf|html?|docx?|png|jpe?g)$/i;

function matching(pattern: string, members: readonly Member[]): Member[] {
  const wildcard = pattern.split(/\*+/).map((part) => part.replace(/\W/g, '\\$&'));
  const test = new RegExp(`(?:^|/)${wildcard.join('[^/]*')}$`, 'i');
  return members.filter(({ member }) => test.test(member));
}

/**
 * The members that hold records. The first of these that gives any counts: those that `pattern` names, those of a format
 * with sidecars (which is the usual reason for an archive), those with a data file's name, those with any format's
 * ending, and all but the notes.
 */
export async function dataMembersOf(
  archive: Input,
  pattern: string | undefined,
  log: Log,
): Promise<Member[]> {
  const members = await membersOf(archive);
  const names = members.map(({ member }) => member);
  if (pattern !== undefined) {
    const chosen = matching(pattern, members);
    if (chosen.length > 0) return chosen;
    throw new SpecError(`${archive.name} holds no \`${pattern}\`. ${suggest(pattern, names)}`, [
      'format',
      'member',
    ]);
  }
  if (names.includes('[Content_Types].xml') || names.includes('mimetype'))
    throw new GeoweirError(
      'BAD_FILE',
      `${archive.name} is an office document, but not an .xlsx workbook. Save it as CSV or .xlsx.`,
    );
  // The rest of a KMZ file is its icons, overlays and models.
  const documents = endingOf(archive.name) === 'kmz' ? matching('*.kml', members) : [];
  if (documents.length > 0) return documents;
  const content = members.filter(({ member }) => !NOTES.test(member));
  const readers = formatsWith('files').map(({ files }) => files);
  const dataOf = (some: typeof readers): Member[] =>
    content.filter(({ member }) => some.some(({ archiveMembers }) => archiveMembers?.test(member)));
  const endings = formatsWith('files').flatMap((format) => format.endings);
  const known = content.filter(({ member }) => endings.includes(endingOf(member)));
  const choices = [dataOf(readers.filter(({ sidecars }) => sidecars)), dataOf(readers), known, content];
  const chosen = choices.find((each) => each.length > 0);
  if (chosen === undefined) throw new GeoweirError('BAD_FILE', `${archive.name} holds no data file.`);
  const read = new Set(chosen);
  const left = content.filter((each) => !read.has(each) && !isSidecar(each.member));
  if (left.length > 0)
    log.warn(
      `${archive.name} also holds ${left[0].member}${left.length > 1 ? ` and ${left.length - 1} more` : ''}, which ` +
        `${left.length > 1 ? 'are' : 'is'} not read. To choose, set \`format: {member: NAME}\`.`,
    );
  return chosen;
}
