import { createHash } from 'node:crypto';
import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, isAbsolute, relative, resolve, sep } from 'node:path';
import { UsageError } from '../../../model/errors.js';
import { fileFault, shownPath } from '../../../model/paths.js';
import { settingsText } from '../../text/settings-text.js';
import { Config } from './config.js';
import { mistakeAt, type ObjectNode, type Path } from './nodes.js';
import { HoconParser, type Include } from './parser.js';

const MAX_DEFINITION_BYTES = 4_000_000;
const MAX_FILES = 200;

/** The files of one definition. None may lie outside the folder of the first. */
export class DefinitionFiles {
  private readonly hash = createHash('sha256');
  private readonly reading: string[] = [];
  private readonly texts = new Map<string, string>();
  private fileCount = 0;
  private byteCount = 0;

  constructor(private readonly folder: string) {}

  /** Changes when any file that has been read does. */
  get digest(): string {
    return this.hash.copy().digest('base64').slice(0, 12);
  }

  config(path: string): Config {
    return Config.of(this.parse(path, []));
  }

  /** The text of a file that the definition names. It is read once, so that a run never sees it change. */
  named(name: string): string {
    const text = this.texts.get(name) ?? this.text(this.confined(resolve(this.folder, name)));
    this.texts.set(name, text);
    return text;
  }

  private confined(path: string): string {
    const real = (each: string): string => (existsSync(each) ? realpathSync(each) : each);
    const near = existsSync(path) ? relative(real(this.folder), real(path)) : relative(this.folder, path);
    if (near.split(sep)[0] !== '..' && !isAbsolute(near)) return path;
    throw new UsageError(`${shownPath(path)} is outside the definition's folder, and so is not read.`);
  }

  private text(path: string): string {
    let bytes: Buffer | undefined;
    try {
      this.byteCount += statSync(path).size;
      if (this.byteCount <= MAX_DEFINITION_BYTES && ++this.fileCount <= MAX_FILES) bytes = readFileSync(path);
    } catch (cause) {
      throw new UsageError(`Cannot read ${shownPath(path)}: ${fileFault(cause)}.`, { cause });
    }
    if (!bytes)
      throw new UsageError(
        `With ${shownPath(path)}, the definition is over the limit of ${MAX_DEFINITION_BYTES / 1e6} MB or ${MAX_FILES} files.`,
      );
    const text = settingsText(shownPath(path), bytes);
    this.hash.update(text);
    return text;
  }

  private parse(path: string, under: Path): ObjectNode {
    this.reading.push(path);
    const include = (each: Include): ObjectNode | undefined => this.include(each, dirname(path));
    const root = new HoconParser(shownPath(path), this.text(path), include, under).parse();
    this.reading.pop();
    return root;
  }

  private include(
    { form, target, required, location, path: under }: Include,
    folder: string,
  ): ObjectNode | undefined {
    if (form === 'url' || /^[a-z]{2,}:\/\//i.test(target))
      throw mistakeAt(
        location,
        '`include url(...)` is refused, as a definition makes no requests. Save the file beside this one.',
      );
    if (form === 'classpath')
      throw mistakeAt(
        location,
        '`include classpath(...)` is refused, as there is no classpath. Save the file beside this one.',
      );
    const base = resolve(folder, target);
    try {
      const path = [base, `${base}.conf`, `${base}.json`].map((each) => this.confined(each)).find(existsSync);
      if (path === undefined && !required) return undefined;
      if (path !== undefined && this.reading.includes(path))
        throw new UsageError(`${shownPath(path)} includes itself.`);
      return this.parse(path ?? base, under);
    } catch (error) {
      throw error instanceof UsageError ? mistakeAt(location, error.message) : error;
    }
  }
}

/** Reads HOCON that is not in a file, and so can include none. */
export function configIn(name: string, text: string): Config {
  const refuse = ({ location }: Include): never => {
    throw mistakeAt(location, '`include` works only in a file.');
  };
  return Config.of(new HoconParser(name, text, refuse).parse());
}
