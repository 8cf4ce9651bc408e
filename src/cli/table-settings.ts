import { sourceOfUrl } from '../stores/urls.js';

/** The settings of a source that reads what a command's PATH names. */
export function tableSettings(path: string): Promise<Record<string, unknown>> {
  return Promise.resolve(path === '-' ? { stdin: {} } : (sourceOfUrl(path) ?? { file: path }));
}
