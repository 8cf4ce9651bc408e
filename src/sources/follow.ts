import { stat } from 'node:fs/promises';
import { basename, isAbsolute, posix, relative, resolve, sep } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import picomatch from 'picomatch';
import { glob, isDynamicPattern } from 'tinyglobby';
import { isSidecar } from '../formats/format-spec.js';
import type { Input, Layout } from '../formats/format.js';
import { SpecError } from '../model/errors.js';
import { shownPath } from '../model/paths.js';
import { Follower, type FollowerOptions } from './follower.js';
import { laterFiles } from './later-files.js';
import type { Connector, SourceContext } from './source.js';

const POLL_MS = 200;

/** Whether a file is hidden, is still being copied, or is the sidecar of another. */
function isPassedOver(path: string): boolean {
  return /^[._]|~$|\.(?:tmp|part|partial|filepart|crdownload|swp)$/i.test(basename(path)) || isSidecar(path);
}

/** Reads a file as it grows, or the files of a glob or a folder as they come, as one endless partition. */
export async function connectFollowed(
  pattern: string,
  context: SourceContext,
  inspect: (input: Input) => Promise<Layout>,
): Promise<Connector> {
  const folder = context.folderOf(pattern);
  const path = resolve(folder, pattern);
  const stats = await stat(path).catch(() => undefined);
  if (stats && !stats.isFile() && !stats.isDirectory())
    throw new SpecError(
      `${shownPath(path)} is a pipe or a device, which is read as it comes without \`follow\`.`,
      ['follow'],
    );
  const isGlob = !stats && isDynamicPattern(pattern);
  const single = !isGlob && !(stats?.isDirectory() ?? pattern.endsWith('/'));
  const [cwd, wildcard] = isGlob ? [folder, posix.normalize(pattern)] : [path, '*'];
  const follows = (file: string): boolean => {
    if (single) return file === path;
    const written = isAbsolute(wildcard) ? file : relative(cwd, file);
    return !isPassedOver(file) && picomatch.isMatch(written.replaceAll(sep, '/'), wildcard);
  };
  const list = async (): Promise<string[]> => {
    if (single) return [path];
    const paths = await glob(wildcard, { cwd, absolute: true, expandDirectories: false });
    return paths.filter((each) => !isPassedOver(each)).sort();
  };
  const options: FollowerOptions = { list, single, inspect, log: context.log };

  const name = shownPath(path);
  const scout = new Follower(options);
  let layout = await scout.firstLayout();
  if (!layout && !context.offline)
    context.log.info(`Waiting for the first record in ${name}, to see its columns.`);
  while (!layout && !context.offline) layout = await sleep(POLL_MS).then(() => scout.firstLayout());

  const later = {
    ...options,
    inspect: laterFiles(inspect, 'the first records', layout?.columns ?? [], context.log),
  };
  return {
    description: `${single ? 'file' : 'files'} ${name}, followed`,
    bounded: false,
    follows,
    columns: layout?.columns,
    otherColumns: layout?.otherColumns,
    partitions: [
      {
        name,
        path: single ? path : undefined,
        async *read(selection, cursor) {
          const follower = new Follower(later, cursor);
          for (;;) {
            yield* follower.poll(selection);
            // A run that has stopped leaves this wait behind, and must still be able to exit.
            await sleep(POLL_MS, undefined, { ref: false });
          }
        },
      },
    ],
  };
}
