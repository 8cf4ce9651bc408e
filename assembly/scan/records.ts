// What the CSV and JSON scanners share: the number of columns in use, where a scan stopped, and a record's head.
/** Where the last scan stopped. */
export let position: i32 = 0;

/** How many line breaks the last scan passed. */
export let line: i32 = 0;

export let columnCount: i32 = 0;

export function plan(columns: i32): void {
  columnCount = columns;
}

export function stopAt(at: i32, lines: i32): void {
  position = at;
  line = lines;
}

/** Writes the head of a record. Its line is counted from the start of the scan. */
export function writeHead(out: i32, start: i32, end: i32, lines: i32, cells: i32): void {
  store<i32>(out, start);
  store<i32>(out, end, 4);
  store<i32>(out, lines, 8);
  store<i32>(out, cells, 12);
}
