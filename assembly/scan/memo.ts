// The memo dictionary-encodes short cells: each distinct text of a column gets a code, from 1, so that JavaScript
// converts it only once. A code is never given to two texts or two columns until the memo is cleared.
//
// An entry is the code, a tag (column and length), and the text, padded with zeros to a multiple of 8 bytes. The index
// is an open-addressed table, whose slots hold the top 11 bits of the hash above the entry's offset. It grows with the
// entries, so that the index of a column with few values stays in the processor's cache.
import { MEMO_ENTRIES, MEMO_ENTRIES_END, MEMO_INDEX } from './memory';

const MAX_TEXT_BYTES = 48;
const MAX_CODES = 1 << 18;
const FIRST_SLOTS = 1 << 10;
const OFFSET_BITS = 21;

let codes = 0;
let entriesEnd = MEMO_ENTRIES;
let slots = FIRST_SLOTS;

export function clearMemo(): void {
  codes = 0;
  // No entry has the offset 0, which marks a free slot.
  entriesEnd = MEMO_ENTRIES + 8;
  slots = FIRST_SLOTS;
  memory.fill(MEMO_INDEX, 0, slots << 2);
}

export function isMemoFull(): bool {
  return codes === MAX_CODES || entriesEnd > MEMO_ENTRIES_END - 2 * MAX_TEXT_BYTES;
}

/** Sixteen bytes, with zeros in place of all but the first `length`. */
function loadOnly(at: i32, length: i32): v128 {
  const lanes = i8x16(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
  return v128.and(v128.load(at), i8x16.lt_s(lanes, i8x16.splat(<i8>length)));
}

function hashOf(tag: i32, start: i32): u32 {
  const mix = (u64(0x9e3779b9) << 32) | 0x7f4a7c15;
  let hash: u64 = tag;
  for (let left = tag & 255; left > 0; left -= 16, start += 16) {
    const bytes = loadOnly(start, left);
    hash = (rotl<u64>(hash, 29) ^ i64x2.extract_lane(bytes, 0)) * mix;
    hash = (rotl<u64>(hash, 29) ^ i64x2.extract_lane(bytes, 1)) * mix;
  }
  return <u32>((rotl<u64>(hash, 29) * mix) >>> 32);
}

function holds(entry: i32, tag: i32, start: i32): bool {
  if (load<i32>(entry, 4) !== tag) return false;
  for (let left = tag & 255; left > 0; left -= 16, start += 16, entry += 16)
    if (v128.any_true(v128.xor(loadOnly(start, left), loadOnly(entry + 8, left)))) return false;
  return true;
}

function entryBytes(tag: i32): i32 {
  return 8 + (((tag & 255) + 7) & ~7);
}

function list(entry: i32, hash: u32): void {
  let slot = hash & (slots - 1);
  while (load<u32>(slot << 2, MEMO_INDEX) !== 0) slot = (slot + 1) & (slots - 1);
  store<u32>(slot << 2, ((hash >>> OFFSET_BITS) << OFFSET_BITS) | ((entry - MEMO_ENTRIES) >> 3), MEMO_INDEX);
}

function add(tag: i32, start: i32, hash: u32): f64 {
  if (isMemoFull()) return NaN;
  const entry = entriesEnd;
  entriesEnd += entryBytes(tag);
  store<i32>(entry, ++codes);
  store<i32>(entry, tag, 4);
  for (let at = 0; at < (tag & 255); at += 16)
    v128.store(entry + at, loadOnly(start + at, (tag & 255) - at), 8);
  if (codes * 4 <= slots) list(entry, hash);
  else {
    slots *= 2;
    memory.fill(MEMO_INDEX, 0, slots << 2);
    for (let each = MEMO_ENTRIES + 8; each < entriesEnd; each += entryBytes(load<i32>(each, 4)))
      list(each, hashOf(load<i32>(each, 4), each + 8));
  }
  return codes;
}

function entryOf(listed: u32): i32 {
  return MEMO_ENTRIES + ((listed & ((1 << OFFSET_BITS) - 1)) << 3);
}

function find(tag: i32, start: i32, hash: u32): f64 {
  let slot = hash & (slots - 1);
  while (true) {
    const listed = load<u32>(slot << 2, MEMO_INDEX);
    if (listed === 0) return add(tag, start, hash);
    if ((listed ^ hash) >>> OFFSET_BITS === 0 && inline.always(holds(entryOf(listed), tag, start)))
      return load<i32>(entryOf(listed));
    slot = (slot + 1) & (slots - 1);
  }
}

/** The code of a cell that is not empty, or NaN if it is too long or the memo is full. */
export function codeFor(column: i32, start: i32, end: i32): f64 {
  const tag = (column << 8) | (end - start);
  return end - start > MAX_TEXT_BYTES
    ? NaN
    : inline.always(find(tag, start, inline.always(hashOf(tag, start))));
}

/**
 * `codeFor` for the slots of `OUT` from `first` to `end`, and NaN for an empty one. A large memo does not fit in the
 * processor's cache, so the first three loops only prefetch what the last one reads, with many loads in flight.
 */
export function giveCodes(column: i32, first: i32, end: i32, stride: i32): void {
  const mask = slots - 1;
  for (let slot = first; slot < end; slot += stride) {
    const length = min(load<i32>(slot, 12) - load<i32>(slot, 8), MAX_TEXT_BYTES);
    store<u32>(slot, inline.always(hashOf((column << 8) | max(length, 0), load<i32>(slot, 8))));
  }
  for (let slot = first; slot < end; slot += stride)
    store<u32>(slot, load<u32>((load<u32>(slot) & mask) << 2, MEMO_INDEX), 4);
  for (let slot = first; slot < end; slot += stride) {
    const entry = entryOf(load<u32>(slot, 4));
    store<u32>(slot, load<u32>(entry) ^ load<u32>(entry, 32), 4);
  }
  for (let slot = first; slot < end; slot += stride) {
    const start = load<i32>(slot, 8);
    const length = load<i32>(slot, 12) - start;
    const isCoded = length > 0 && length <= MAX_TEXT_BYTES;
    store<f64>(slot, isCoded ? inline.always(find((column << 8) | length, start, load<u32>(slot))) : NaN);
  }
}
