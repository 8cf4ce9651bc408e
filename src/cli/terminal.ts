/** Whether a person is watching stderr. */
export const isTerminal = process.stderr.isTTY && process.env.TERM !== 'dumb';

const CLEAR_LINE = '\r\x1b[K';

let hasStatus = false;

/** Shows a status line on stderr, which the next line overwrites. */
export function showStatus(text: string): void {
  hasStatus = true;
  process.stderr.write(`${CLEAR_LINE}${text.slice(0, (process.stderr.columns || 80) - 1)}`);
}

export function clearStatus(): void {
  if (hasStatus) process.stderr.write(CLEAR_LINE);
  hasStatus = false;
}

/** Writes text that ends in a line break to stderr. */
export function writeLine(text: string): void {
  clearStatus();
  process.stderr.write(text);
}

/** Groups the digits by three, whatever the host's locale. */
export function formatCount(count: number): string {
  return String(Math.round(count)).replace(/\B(?=(\d{3})+$)/g, ',');
}
