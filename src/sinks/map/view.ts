// The JSON that the map's page gets. The browser code imports these types, so this file imports nothing.

export type Cell = string | number | boolean | null;

/** The rows of one sink or table. */
export interface Layer {
  readonly name: string;
  /** The visible columns except the default geometry and the window. A measure is a number outside the key. */
  readonly columns: readonly { readonly name: string; readonly isMeasure: boolean }[];
  /** The position in `columns` of the number that gives colour, size and rank. */
  readonly value: number | null;
  /** The position in `columns` of what a row is called. */
  readonly label: number | null;
  /** The position in `columns` of what gives colour by kind. */
  readonly category?: number;
  /** Present where each feature is the latest row of one moving thing. */
  readonly moving?: Moving;
  readonly hasGeometry: boolean;
  /** Which rows stay when there are too many. */
  readonly keeps: 'largest' | 'latest' | 'first' | 'sample';
}

export interface Moving {
  /** The position in `columns` of what tells things apart. */
  readonly key: number;
  /** The position in `columns` of the degrees from north. Without it, the trail gives the heading. */
  readonly heading: number | null;
  /** Whether a feature's rank is its event time. Otherwise it is the number of its row. */
  readonly isTimed: boolean;
}

/** Where a moving thing was, and the rank of the row that said so. */
export type Fix = readonly [x: number, y: number, rank: number];

/** One row. */
export interface Feature {
  /** The same for each update of the row. */
  readonly id: string;
  /** When there are too many rows, those of least rank go. */
  readonly rank: number;
  /** GeoJSON. */
  readonly geometry: object | null;
  readonly cells: readonly Cell[];
  /** Of a moving thing: its latest positions, oldest first. */
  readonly trail?: readonly Fix[];
}

/** The rows of one window, or all the rows of a layer that has no windows. */
export interface Sheet {
  readonly start: number | null;
  readonly end: number | null;
  /** How many rows there are, kept or not. It is unknown once updates have been left out. */
  readonly total: number | null;
}

export interface FilledSheet extends Sheet {
  readonly features: readonly Feature[];
}

export interface Tiles {
  readonly url: string;
  readonly credit?: string;
}

/** How points are drawn. */
export type PointStyle = 'heat' | 'circles';

/** What a map file holds. */
export interface MapDocument {
  readonly version: 1;
  readonly title: string;
  readonly layer: Layer;
  readonly points: PointStyle;
  readonly tiles?: Tiles;
  /** How many rows the sink has been given. */
  readonly rowCount: number;
  /** Windows that start at this time or before have been left out. */
  readonly droppedUpTo: number | null;
  readonly sheets: readonly FilledSheet[];
}
