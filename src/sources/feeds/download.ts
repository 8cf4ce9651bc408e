// A URL in the place of a file. It is copied to a temporary file, so that every format can read it.
import { createHash } from 'node:crypto';
import type { Stats } from 'node:fs';
import { mkdir, open, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { getEnvironmentData, isMainThread, setEnvironmentData } from 'node:worker_threads';
import { z } from 'zod';
import type { HttpSettings } from '../../datastores/http.js';
import { persist, Unavailable } from '../../datastores/outage.js';
import { formats } from '../../formats/kinds.js';
import { MIB } from '../../formats/limits.js';
import { GeoweirError } from '../../model/errors.js';
import type { Log } from '../../model/log.js';
import { scratchPath } from './scratch.js';
import { Refused, UrlReader, type Validators } from './url-reader.js';

export const MAX_DOWNLOAD_BYTES = 16_384 * MIB;
const COPIES_KEY = 'geoweir.downloads';

const copySpec = z.object({
  path: z.string(),
  digest: z.string(),
  validators: z.record(z.string(), z.string()),
});

export type Copy = z.output<typeof copySpec>;

/** The main thread's copies, by source. A worker starts with them, and so plans from the same bytes. */
const shared = z.map(z.string(), copySpec).catch(new Map()).parse(getEnvironmentData(COPIES_KEY));

/** Keeps a local copy of one URL, for one source or table. */
export class Download {
  readonly name: string;
  private copy: Copy | undefined;
  /** The folders that this thread has made, oldest first. */
  private readonly folders: string[] = [];
  private notBeforeMs = 0;

  constructor(
    private readonly settings: HttpSettings,
    private readonly key: string,
  ) {
    this.name = new UrlReader(settings).name;
  }

  /** The first call waits out an outage. A later one tries once, and not before any `Retry-After` has passed. */
  async current(log: Log): Promise<Copy> {
    const { name, key, copy } = this;
    const inherited = isMainThread || copy ? undefined : shared.get(key);
    if (inherited) return (this.copy = inherited);
    if (copy && performance.now() < this.notBeforeMs) return copy;
    try {
      this.copy = await (copy ? this.fetch() : persist({ store: name, log }, () => this.fetch()));
    } catch (error) {
      if (error instanceof Unavailable) this.notBeforeMs = performance.now() + error.retryAfterMs;
      else if (!(error instanceof Refused)) throw error;
      throw new GeoweirError('INPUT_UNREADABLE', `Cannot read ${name}: ${error.message}.`);
    }
    setEnvironmentData(COPIES_KEY, shared.set(key, this.copy));
    return this.copy;
  }

  private async fetch(): Promise<Copy> {
    const { settings, copy, folders } = this;
    const folder = scratchPath();
    const ending = /(?:\.\w{1,10})+$/.exec(new URL(settings.url).pathname)?.[0] ?? '';
    const path = join(folder, `download${ending}`);
    const hash = createHash('sha256');
    const save = async (
      url: string,
      target: string,
      validators?: Validators,
    ): Promise<Validators | undefined> => {
      const file = await open(target, 'w');
      const write = (chunk: Uint8Array): Promise<void> => (hash.update(chunk), file.appendFile(chunk));
      const request = { validators, limitBytes: MAX_DOWNLOAD_BYTES, isLong: true, write };
      return new UrlReader({ ...settings, url }).get(request).finally(() => file.close());
    };
    await mkdir(folder);
    try {
      const validators = await save(settings.url, path, copy?.validators);
      if (!validators && copy) return copy;
      for (const [url, target] of sidecarsOf(settings.url, path)) {
        await save(url, target).catch(async (error: unknown) => {
          // The format's reader says which of them it cannot do without.
          if (!(error instanceof Refused) || error.code === 'TOO_LARGE') throw error;
          await rm(target);
        });
      }
      const digest = hash.digest('base64');
      if (digest === copy?.digest) return { ...copy, validators: validators ?? {} };
      folders.push(folder);
      return { path, digest, validators: validators ?? {} };
    } finally {
      // The version before this one may still be being read.
      const spent = folders.includes(folder) ? folders.splice(0, folders.length - 2) : [folder];
      for (const each of spent) await rm(each, { recursive: true, force: true });
    }
  }
}

/** The URL and the path of each file that is read beside this one, such as a shapefile's `.dbf`. */
function sidecarsOf(url: string, path: string): [url: string, path: string][] {
  const own = /\.(\w+)$/.exec(path)?.[1] ?? '';
  const endings =
    formats.find((format) => format.endings.includes(own.toLowerCase()))?.files?.sidecars?.read ?? [];
  return endings.map((lower) => {
    const ending = own === own.toLowerCase() ? lower : lower.toUpperCase();
    const beside = new URL(url);
    beside.pathname = beside.pathname.slice(0, -own.length) + ending;
    return [beside.href, path.slice(0, -own.length) + ending];
  });
}

export interface Downloaded {
  readonly path: string;
  readonly stats: Stats;
  readonly name: string;
  readonly fingerprint: string;
}

const downloads = new Map<string, Download>();
const settled = new Map<string, Downloaded>();

/** For a command that looks at a URL before it plans: every source and table of that URL then reads the same copy. */
export async function downloadedForAll(settings: HttpSettings, log: Log): Promise<Downloaded> {
  const copy = await downloaded(settings, '', log);
  settled.set(settings.url, copy);
  return copy;
}

/** The copy of the URL for the source or table `owner`, as a file to read. */
export async function downloaded(settings: HttpSettings, owner: string, log: Log): Promise<Downloaded> {
  const known = settled.get(settings.url);
  if (known) return known;
  const key = `${owner} ${settings.url}`;
  const download = downloads.get(key) ?? new Download(settings, key);
  downloads.set(key, download);
  const { path, digest } = await download.current(log);
  return { path, stats: await stat(path), name: download.name, fingerprint: digest };
}
