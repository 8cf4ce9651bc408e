/** The settings of a source that reads what a command's PATH names. */
export function tableSettings(path: string): Promise<Record<string, unknown>> {
  return Promise.resolve(path === '-' ? { stdin: {} } : { file: path });
}
