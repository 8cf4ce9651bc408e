import type { Log } from '../model/log.js';
import type { Format } from './format-kind.js';
import { takesSetting, type FormatSettings } from './format-spec.js';

/** The warnings already written to each log, so that a source of many files warns once. */
const told = new WeakMap<Log, Set<string>>();

/** Warns of the keys of `format` that do nothing for a file in this format. */
export function warnOfIdleSettings(file: string, format: Format, settings: FormatSettings, log: Log): void {
  const name = format.label;
  const idle = Object.entries(settings).flatMap(([key, value]) =>
    value === undefined || key === 'type' || takesSetting(format, key) ? [] : [`\`${key}\``],
  );
  if (idle.length === 0) return;
  const known = told.get(log) ?? new Set<string>();
  const mistake = JSON.stringify([name, settings]);
  if (known.has(mistake)) return;
  told.set(log, known.add(mistake));
  const place = settings.member === undefined ? name : `${name} and not as a zip archive`;
  log.warn(
    `${file} is read as ${place}, so ${idle.join(', ')} under \`format\` ${idle.length > 1 ? 'do' : 'does'} nothing.`,
  );
}
