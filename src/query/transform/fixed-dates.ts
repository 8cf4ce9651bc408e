import { wallTime } from '../../model/dates.js';
import { instantOf } from '../../model/time-zones.js';
import { patternElements } from '../date-patterns/elements.js';
import { dateParser } from '../date-patterns/parse.js';

/** In the order of `wallTime`'s parameters. */
const FIXED_FIELDS = ['yyyy', 'MM', 'dd', 'HH', 'mm', 'ss', 'SSS'];

/** For each character of a pattern of fixed width: its field's position, or its own code negated. */
function shapeOf(pattern: string): number[] | undefined {
  const shape: number[] = [];
  for (const element of patternElements(pattern)) {
    if (typeof element === 'string') {
      if (/[\0\d]/.test(element)) return undefined;
      for (let at = 0; at < element.length; at++) shape.push(-element.charCodeAt(at));
      continue;
    }
    if ('optional' in element) return undefined;
    const field = FIXED_FIELDS.indexOf(element.letter.repeat(element.count));
    if (field < 0 || shape.includes(field)) return undefined;
    shape.push(...new Array<number>(element.count).fill(field));
  }
  return [0, 1, 2].every((field) => shape.includes(field)) ? shape : undefined;
}

/** As `dateParser`, with a short cut for patterns of digits in fixed places, which most converters have. */
export function quickDateParser(pattern: string, zone: string): (text: string) => number {
  const general = dateParser(pattern, zone);
  const shape = shapeOf(pattern);
  if (!shape) return general;
  const parts = new Int32Array(FIXED_FIELDS.length);
  return (text) => {
    if (text.length !== shape.length) return general(text);
    for (let field = 0; field < parts.length; field++) parts[field] = 0;
    for (let at = 0; at < shape.length; at++) {
      const [code, field] = [text.charCodeAt(at), shape[at]];
      if (field < 0 ? code !== -field : code < 48 || code > 57) return general(text);
      if (field >= 0) parts[field] = parts[field] * 10 + code - 48;
    }
    const wallMs = wallTime(parts[0], parts[1], parts[2], parts[3], parts[4], parts[5], parts[6]);
    return wallMs === undefined ? general(text) : instantOf(wallMs, zone);
  };
}
