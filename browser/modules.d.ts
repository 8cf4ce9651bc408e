/** The build loads this as text, which `JSON.parse` reads faster than a script engine reads a literal. */
declare module 'world-atlas/countries-50m' {
  const text: string;
  export default text;
}

declare module 'topojson-client' {
  export function feature(
    topology: unknown,
    object: string,
  ): GeoJSON.FeatureCollection<GeoJSON.Polygon | GeoJSON.MultiPolygon>;
}
