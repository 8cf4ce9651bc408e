// The map of the module's memory. The first page holds the compiler's own data.

export const MAX_COLUMNS: i32 = 16384;

/** For each column in use, two i32: how to convert it, and which CSV cell it is. */
export const PLAN: i32 = 0x10000;

/** The position just before each cell of the current CSV record, and then the record's end. */
export const CELLS: i32 = 0x30000;

/** The hash table of JSON keys, and their bytes. */
export const KEYS: i32 = 0x50000;
export const KEY_TEXT: i32 = 0x70000;
export const KEY_TEXT_END: i32 = 0xb0000;

/** The memo: the dictionary of short cells in memo.ts. */
export const MEMO_INDEX: i32 = 0x100000;
export const MEMO_ENTRIES: i32 = 0x500000;
export const MEMO_ENTRIES_END: i32 = 0xb00000;

/**
 * The records found. Each is a 16-byte head (start, end, line, and cell count or marks), then for each column in
 * use a 16-byte slot: an f64, and the start and end of the cell. `MAX_SCAN_BYTES` in
 * src/formats/kernel.ts is the size of this area.
 */
export const OUT: i32 = 0xb00000;

/** The input. At least 128 bytes that may be read follow it. */
export const TEXT: i32 = 0xb80000;
