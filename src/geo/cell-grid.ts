import { cosineOfLatitude, RADIANS_PER_DEGREE, WGS84 } from './earth.js';
import type { Envelope } from './envelope.js';

/** The size of the cache of each latitude band's column count. A power of two. */
const REMEMBERED_BANDS = 1024;

/**
 * Divides the globe into cells that are roughly square on the ground at every latitude: latitude bands of equal height,
 * each with as many columns as fit around it. Columns wrap at the antimeridian. Stored state is partitioned by these
 * cells, so their shape must never change.
 */
export class CellGrid {
  private readonly bandsPerDegree: number;
  private readonly bands = new Float64Array(REMEMBERED_BANDS).fill(NaN);
  private readonly columns = new Int32Array(REMEMBERED_BANDS);

  /** `cellMetres` is at least 1, so that the numbers of bands and columns fit 32 bits. */
  constructor(cellMetres: number) {
    this.bandsPerDegree = (WGS84.leastRadiusMetres * RADIANS_PER_DEGREE) / cellMetres;
  }

  bandOf(y: number): number {
    return Math.floor(((y > 90 ? 90 : y < -90 ? -90 : y) + 90) * this.bandsPerDegree);
  }

  columnsIn(band: number): number {
    const slot = band & (REMEMBERED_BANDS - 1);
    if (this.bands[slot] !== band) {
      // Rounding to single precision hides the last bits, in which two releases of Node may differ.
      const cosine = Math.fround(cosineOfLatitude((band + 0.5) / this.bandsPerDegree - 90));
      this.bands[slot] = band;
      this.columns[slot] = Math.max(1, Math.floor(360 * this.bandsPerDegree * cosine));
    }
    return this.columns[slot];
  }

  /** Visits each cell that meets the box, until `visit` returns true. */
  someCell(box: Envelope, visit: (band: number, column: number) => boolean): boolean {
    for (let band = this.bandOf(box.minY), north = this.bandOf(box.maxY); band <= north; band++) {
      const columns = this.columnsIn(band);
      const west = columnOf(box.minX, columns);
      const east = Math.min(columnOf(box.maxX, columns), west + columns - 1);
      for (let column = west; column <= east; column++)
        if (visit(band, wrapped(column, columns))) return true;
    }
    return false;
  }
}

/** The column of a longitude, not wrapped at the antimeridian, so a range of longitudes is a range of columns. */
export function columnOf(x: number, columns: number): number {
  return Math.floor((x + 180) * (columns / 360));
}

/** Wraps a column that is less than one turn outside `0..columns` back into that range. */
export function wrapped(column: number, columns: number): number {
  return column < 0 ? column + columns : column >= columns ? column - columns : column;
}
