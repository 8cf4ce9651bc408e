import { SpecError } from '../../model/errors.js';
import { silentLog } from '../../model/log.js';
import type { Column } from '../../model/schema.js';
import { isList, type Value } from '../../model/value.js';
import { withBlanksTyped } from '../blank-columns.js';
import type { Input, Layout, Origin, ReadOptions, Records, Selection } from '../format.js';
import { cursorOf, numbersIn } from '../chunks.js';
import { dataMembersOf } from './data-members.js';

type Inspection = (member: Input, options: ReadOptions) => Promise<Layout>;

function namesOf(columns: readonly Column[]): string {
  return JSON.stringify(columns.map(({ name }) => name.toLowerCase()).sort());
}

/** Reads the data files of an archive one after another. Unless `pattern` picks them, they must be alike. */
export async function zipLayout(
  archive: Input,
  pattern: string | undefined,
  options: ReadOptions,
  inspect: Inspection,
): Promise<Layout> {
  const members = await dataMembersOf(archive, pattern, options.log);
  const { zone, crs } = options;
  let shown: { columns: readonly Column[]; member: string } | undefined;
  if (pattern === undefined && members.length > 1) {
    for (const member of members) {
      const { columns } = await inspect(member, { declared: [], zone, crs, log: silentLog });
      if (columns === undefined) continue;
      shown ??= { columns, member: member.member };
      if (namesOf(columns) === namesOf(shown.columns)) continue;
      throw new SpecError(
        `${archive.name} holds files with different columns, such as ${shown.member} and ${member.member}. ` +
          `Choose with \`format: {member: ${shown.member}}\`, which may hold \`*\`.`,
        ['format'],
      );
    }
  }

  let firstIndex = 0;
  let first = await inspect(members[0], options);
  while (first.columns === undefined && firstIndex + 1 < members.length)
    first = await inspect(members[++firstIndex], options);
  const quietly = { ...options, log: silentLog };
  const typed = await withBlanksTyped(first, members.slice(firstIndex + 1), (member) =>
    inspect(member, quietly),
  );

  async function* read(selection: Selection, cursor?: Value): AsyncGenerator<Records> {
    const [place, inner] = cursor !== undefined && isList(cursor) ? cursor : [cursorOf(0)];
    const [resumeIndex] = numbersIn(place, archive.name);
    for (let index = resumeIndex; index < members.length; index++) {
      const layout = index === firstIndex ? first : await inspect(members[index], options);
      const file = members[index].name;
      const placed = <T extends Origin>(origin: T): T => (members.length > 1 ? { ...origin, file } : origin);
      for await (const records of layout.read(selection, index === resumeIndex ? inner : undefined)) {
        yield {
          batch: records.batch,
          bad: records.bad.map(placed),
          origin: (rowIndex) => placed(records.origin(rowIndex)),
          cursor: [cursorOf(index), records.cursor],
        };
      }
    }
  }

  return { description: `zipped ${first.description}`, ...typed, otherColumns: first.otherColumns, read };
}
