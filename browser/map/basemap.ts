import * as L from 'leaflet';
import { feature } from 'topojson-client';
import countriesJson from 'world-atlas/countries-50m';
import type { Tiles } from '../../src/sinks/map/view.js';
import { element } from '../elements.js';
import { colour, onThemeChange } from '../theme.js';
import { CanvasLayer } from './canvas-layer.js';

/** Closer than this, outlines at 1:50 million would put places in the sea. */
const CLOSEST_OUTLINES_ZOOM = 8.5;
const GRID_PIXELS = 130;

/** Puts the tiles behind the results, or with none, the world's countries and a graticule. */
export function addBasemap(map: L.Map, tiles: Tiles | undefined): void {
  // Leaflet takes a credit as HTML.
  const credit = (text: string): string => element('span', {}, text).outerHTML;
  map.attributionControl.setPrefix('Leaflet');
  if (tiles) {
    const attribution = tiles.credit && credit(tiles.credit);
    L.tileLayer(tiles.url, { attribution, maxNativeZoom: 19, maxZoom: 22, referrerPolicy: 'origin' }).addTo(
      map,
    );
    return;
  }
  map.attributionControl.addAttribution('Natural Earth');
  let land: Path2D | undefined;
  const layer = new CanvasLayer(map, 'base', 200, (context, size) => {
    const hasOutlines = map.getZoom() <= CLOSEST_OUTLINES_ZOOM;
    map.getContainer().classList.toggle('with-sea', hasOutlines);
    if (hasOutlines) paintLand(context, map, (land ??= landPath()));
    paintGraticule(context, map, size);
  });
  onThemeChange(() => layer.redraw());
  layer.redraw();
}

/** In the pixels of zoom 0. */
function landPath(): Path2D {
  const path = new Path2D();
  const rings = feature(JSON.parse(countriesJson), 'countries').features.flatMap(({ geometry }) =>
    geometry.type === 'Polygon' ? geometry.coordinates : geometry.coordinates.flat(),
  );
  for (const ring of rings) {
    // The atlas is spherical: a ring may cross the antimeridian, and Antarctica's goes round the pole.
    const [[firstX]] = ring;
    let lastX = firstX;
    const unwrapped = ring.map(([x, y]) => [(lastX = x + 360 * Math.round((lastX - x) / 360)), y]);
    if (Math.abs(lastX - firstX) > 180) {
      if (ring.every(([, y]) => y < -89)) continue;
      unwrapped.push([lastX, -90], [firstX, -90]);
    }
    unwrapped.forEach(([lon, lat], index) => {
      const { x, y } = L.CRS.EPSG3857.latLngToPoint(L.latLng(lat, lon), 0);
      if (index === 0) path.moveTo(x, y);
      else path.lineTo(x, y);
    });
  }
  return path;
}

function paintLand(context: CanvasRenderingContext2D, map: L.Map, land: Path2D): void {
  const zoom = 2 ** map.getZoom();
  const { min = L.point(0, 0), max = min } = map.getPixelBounds();
  const worldPixels = 256 * zoom;
  Object.assign(context, { fillStyle: colour('land'), strokeStyle: colour('border'), lineWidth: 0.7 / zoom });
  for (let copy = Math.floor(min.x / worldPixels - 0.05); copy * worldPixels < max.x; copy++) {
    context.save();
    context.transform(zoom, 0, 0, zoom, copy * worldPixels - min.x, -min.y);
    context.fill(land);
    context.stroke(land);
    context.restore();
  }
}

function paintGraticule(context: CanvasRenderingContext2D, map: L.Map, size: L.Point): void {
  const view = map.getBounds();
  const least = ((view.getEast() - view.getWest()) * GRID_PIXELS) / size.x;
  const power = 10 ** Math.floor(Math.log10(least));
  const step =
    least > 20 ? (least > 30 ? 60 : 30) : power * ([1, 2, 5].find((each) => each * power >= least) ?? 10);
  const digits = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
  const name = (degrees: number, sides: string): string =>
    `${Math.abs(degrees).toFixed(digits)}°${Math.abs(degrees) < step / 2 ? '' : sides[Number(degrees < 0)]}`;
  const [line, ink] = [colour('graticule'), colour('faint')];
  context.font = `10px ${colour('font')}`;
  for (let index = Math.ceil(view.getWest() / step); index * step < view.getEast(); index++) {
    const { x } = map.latLngToContainerPoint([0, index * step]);
    context.fillStyle = line;
    context.fillRect(x, 0, 1, size.y);
    context.fillStyle = ink;
    if (x > 50 && x < size.x - 110)
      context.fillText(name(L.Util.wrapNum(index * step, [-180, 180]), 'EW'), x + 5, 14);
  }
  context.textAlign = 'right';
  const north = Math.min(view.getNorth(), 85);
  for (let index = Math.ceil(Math.max(view.getSouth(), -85) / step); index * step < north; index++) {
    const { y } = map.latLngToContainerPoint([index * step, 0]);
    context.fillStyle = line;
    context.fillRect(0, y, size.x, 1);
    context.fillStyle = ink;
    if (y > 30 && y < size.y - 50) context.fillText(name(index * step, 'NS'), size.x - 6, y - 4);
  }
}
