// Chooses the members of a zip archive that hold records.
import { GeoweirError, SpecError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { suggest } from '../../model/suggest.js';
import { formatsWith, isSidecar } from '../format-spec.js';
import type { Input } from '../format.js';
import { endingOf } from '../sample.js';
import { membersOf, type Member } from './archive.js';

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
