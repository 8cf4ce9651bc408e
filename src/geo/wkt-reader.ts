import { RowError } from '../model/errors.js';
import type { Geometry, Position } from '../model/geometry.js';
import { withSrid } from './embedded-crs.js';
import { checkNesting, checkVertexCount } from './limits.js';
import {
  checkedLine,
  checkedPolygons,
  checkedPosition,
  checkedRings,
  EMPTY_POINT,
  pointAt,
  type Path,
} from './shapes.js';

const SRID = /SRID\s*=\s*(-?\d{1,10})\s*;/iy;
const KEYWORD = /(GEOMETRYCOLLECTION|(?:MULTI)?(?:POINT|LINESTRING|POLYGON)|LINEARRING)(?:\s*(ZM|Z|M))?\b/iy;
const EMPTY = /EMPTY\b/iy;
const NUMBER = /(?:[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?|NaN)(?![\w.+-])/iy;
const [SPACE, CLOSE, COMMA, MINUS, DOT, ZERO] = [0x20, 0x29, 0x2c, 0x2d, 0x2e, 0x30];

/** A recursive-descent reader of one geometry's well-known text. */
export class WktReader {
  private offset = 0;
  private size = 0;
  /** `Z`, `M`, `ZM` or nothing, as written after the keyword of the geometry being read. */
  private label = '';

  constructor(private readonly text: string) {}

  read(): Geometry {
    const srid = Number(this.match(SRID)?.[1] ?? 0);
    const geometry = this.geometry(0);
    this.skipSpace();
    if (this.offset < this.text.length) this.fail('the end of the geometry');
    return withSrid(geometry, srid);
  }

  private geometry(depth: number, inheritedLabel = ''): Geometry {
    checkNesting(depth);
    const keyword = this.match(KEYWORD) ?? this.fail('a geometry type, such as POINT or POLYGON');
    const label = keyword.at(2)?.toUpperCase() ?? inheritedLabel;
    this.label = label;
    switch (keyword[1].toUpperCase()) {
      case 'POINT': {
        const position = this.point();
        return position ? pointAt(position) : EMPTY_POINT;
      }
      case 'LINESTRING':
        return { type: 'LineString', coordinates: checkedLine(this.path()) };
      case 'LINEARRING':
        return { type: 'LineString', coordinates: checkedRings([this.path()]).at(0) ?? [] };
      case 'POLYGON':
        return { type: 'Polygon', coordinates: checkedRings(this.paths()) };
      case 'MULTIPOINT':
        return {
          type: 'MultiPoint',
          coordinates: this.list(() => this.member()).filter((at) => at !== null),
        };
      case 'MULTILINESTRING':
        return { type: 'MultiLineString', coordinates: this.list(() => checkedLine(this.path())) };
      case 'MULTIPOLYGON':
        return { type: 'MultiPolygon', coordinates: checkedPolygons(this.list(() => this.paths())) };
      default:
        return { type: 'GeometryCollection', geometries: this.list(() => this.geometry(depth + 1, label)) };
    }
  }

  private paths(): readonly Path[] {
    return this.list(() => this.path());
  }

  private path(): Path {
    return this.list(() => this.position());
  }

  private point(): Position | null {
    if (this.match(EMPTY)) return null;
    if (!this.take('(')) this.fail('"(" or EMPTY');
    const position = this.position();
    if (!this.take(')')) this.fail('")"');
    return position;
  }

  /** The members of a MULTIPOINT are written with or without their own parentheses. */
  private member(): Position | null {
    this.skipSpace();
    return /[(e]/i.test(this.text.charAt(this.offset)) ? this.point() : this.position();
  }

  /** Measures are read and dropped. */
  private position(): Position {
    const x = this.number() ?? this.fail('a number');
    const y = this.number() ?? this.fail('a number');
    const third = this.number() ?? (this.label === '' ? undefined : this.fail('a number'));
    if (third !== undefined && this.label === '') this.number();
    else if (this.label === 'ZM' && this.number() === undefined) this.fail('a number');
    return checkedPosition(x, y, this.label === 'M' ? undefined : third);
  }

  private list<T>(item: () => T): T[] {
    if (!this.take('(')) return this.match(EMPTY) ? [] : this.fail('"(" or EMPTY');
    const items: T[] = [];
    do {
      checkVertexCount(++this.size);
      items.push(item());
    } while (this.take(','));
    if (!this.take(')')) this.fail('"," or ")"');
    return items;
  }

  private number(): number | undefined {
    this.skipSpace();
    const next = this.text.charCodeAt(this.offset);
    if (next === COMMA || next === CLOSE) return undefined;
    const plain = this.plainNumber();
    if (plain !== undefined) return plain;
    const found = this.match(NUMBER);
    return found ? Number(found[0]) : undefined;
  }

  /** Reads up to 15 digits with no exponent. Both sides of the division are then exact, so it rounds as `Number` does. */
  private plainNumber(): number | undefined {
    const { text } = this;
    const isNegative = text.charCodeAt(this.offset) === MINUS;
    let at = this.offset + Number(isNegative);
    let whole = 0;
    let digits = 0;
    let scale = 0;
    let code = text.charCodeAt(at);
    for (
      ;
      (code >= ZERO && code <= ZERO + 9) || (code === DOT && scale === 0);
      code = text.charCodeAt(++at)
    ) {
      scale = code === DOT ? 1 : scale * 10;
      if (code === DOT) continue;
      whole = whole * 10 + (code - ZERO);
      digits++;
    }
    if (digits === 0 || digits > 15 || !(code === SPACE || code === COMMA || code === CLOSE))
      return undefined;
    this.offset = at;
    return (isNegative ? -whole : whole) / (scale || 1);
  }

  private match(pattern: RegExp): RegExpExecArray | null {
    this.skipSpace();
    pattern.lastIndex = this.offset;
    const found = pattern.exec(this.text);
    if (found) this.offset = pattern.lastIndex;
    return found;
  }

  private take(character: string): boolean {
    this.skipSpace();
    if (this.text[this.offset] !== character) return false;
    this.offset++;
    return true;
  }

  private skipSpace(): void {
    while (this.text.charCodeAt(this.offset) <= 0x20) this.offset++;
  }

  private fail(expected: string): never {
    const rest = this.text.slice(this.offset, this.offset + 20);
    const found = rest === '' ? 'the end' : JSON.stringify(rest);
    throw new RowError(`bad WKT at character ${this.offset + 1}: expected ${expected}, found ${found}`);
  }
}
