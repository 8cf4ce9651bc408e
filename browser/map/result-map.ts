import * as L from 'leaflet';
import type { Feature, Layer, Tiles } from '../../src/sinks/map/view.js';
import { element, render } from '../elements.js';
import { cellText, labelOf, valueOf } from '../format.js';
import { addBasemap } from './basemap.js';
import { CanvasLayer } from './canvas-layer.js';
import { boundsOfMost, centreOf, geometryOf, isHeat, isMoving, verticesOf, type Drawing } from './drawing.js';
import { paintHeat } from './heat.js';
import { paintLabels, type Mark } from './labels.js';
import { markRadius, paintMoving } from './moving.js';
import { radiusIn, shapesOf } from './shapes.js';
import { paintSmallShapes, smallShapesOf } from './small-shapes.js';

const MAX_LABELS = 10;
const MAX_MARKS = 50;
const CLICK_PIXELS = 16;
const CLOSEST_FIT_ZOOM = 15;
/** Room for the widest glow of heat. */
const FIT_MARGIN_PIXELS = 40;

/** Draws layers on a Leaflet map. It follows the results until the user moves it. */
export class ResultMap {
  private readonly map: L.Map;
  private readonly shapes = L.layerGroup();
  private readonly canvases: readonly CanvasLayer[];
  private readonly card = element('div');
  private readonly popup = L.popup({ maxWidth: 300, minWidth: 180, autoPan: false }).setContent(this.card);
  private drawings: readonly Drawing[] = [];
  private picked: { readonly layer: Layer; readonly id: string } | undefined;
  private fitted: L.LatLngBounds | undefined;
  private isMovedByUser = false;

  /** `container` must be in the document. */
  constructor(container: HTMLElement, tiles: Tiles | undefined) {
    const options = { renderer: L.canvas({ tolerance: 3 }), zoomSnap: 0.25, minZoom: 0, maxZoom: 20 };
    const map = (this.map = L.map(container, options).setView([25, 0], 1.5));
    addBasemap(map, tiles);
    L.control.scale({ position: 'bottomright', imperial: false }).addTo(map);
    this.shapes.addTo(map);
    this.canvases = [
      new CanvasLayer(map, 'heat', 350, (context, size) => this.paintHeat(context, size)),
      new CanvasLayer(map, 'small', 380, (context) => {
        for (const drawing of this.drawings) paintSmallShapes(context, drawing, map);
      }),
      new CanvasLayer(map, 'moving', 420, (context) => {
        for (const drawing of this.drawings.filter(isMoving)) paintMoving(context, drawing, map);
      }),
      new CanvasLayer(map, 'labels', 450, (context, size) =>
        paintLabels(context, size, this.marks(), this.controls()),
      ),
    ];
    map.on('click', ({ containerPoint }) => this.pickNearest(containerPoint));
    for (const type of ['pointerdown', 'wheel', 'keydown'])
      container.addEventListener(type, () => (this.isMovedByUser = true), { capture: true, passive: true });
    new ResizeObserver(() => {
      map.invalidateSize();
      if (!this.isMovedByUser) this.fit();
    }).observe(container);
  }

  /** Later drawings lie on top. */
  draw(drawings: readonly Drawing[]): void {
    this.drawings = drawings;
    if (!this.isMovedByUser) this.follow();
    this.shapes.clearLayers();
    for (const drawing of drawings) {
      const onClick = (feature: Feature, at: L.LatLng): void => this.open(drawing.layer, feature, at);
      for (const shape of shapesOf(drawing, onClick)) this.shapes.addLayer(shape);
    }
    for (const canvas of this.canvases) canvas.redraw();
    this.fillPopup();
  }

  /** Goes to a feature, and opens its pop-up. */
  show(layer: Layer, feature: Feature): void {
    const centre = centreOf(feature);
    if (!centre) return;
    this.isMovedByUser = true;
    this.map.getContainer().scrollIntoView({ block: 'nearest' });
    if (!this.map.getBounds().contains(centre)) this.map.panTo(centre, { animate: false });
    this.open(layer, feature, centre);
  }

  /** Shows the results, and follows them again. */
  fit(): void {
    this.isMovedByUser = false;
    this.fitted = undefined;
    this.follow();
  }

  /** The view only ever widens, so that it does not twitch with each update. */
  private follow(): void {
    const of = (isTable: boolean): Feature[] =>
      this.drawings.flatMap((drawing) => (drawing.isTable === isTable ? drawing.features : []));
    const results = boundsOfMost(of(false));
    const bounds = results ?? (this.fitted ? undefined : boundsOfMost(of(true)));
    if (!bounds || (this.fitted && this.map.getBounds().pad(0.05).contains(bounds))) return;
    this.fitted = results && (this.fitted?.extend(results) ?? results);
    this.map.fitBounds(this.fitted ?? bounds, {
      padding: [FIT_MARGIN_PIXELS, FIT_MARGIN_PIXELS],
      maxZoom: CLOSEST_FIT_ZOOM,
      animate: false,
    });
  }

  private open(layer: Layer, feature: Feature, at: L.LatLng): void {
    this.picked = { layer, id: feature.id };
    const centre = geometryOf(feature)?.type === 'Point' ? centreOf(feature) : undefined;
    this.popup.setLatLng(centre ?? at).openOn(this.map);
    this.fillPopup();
    const { offsetHeight, offsetWidth } = this.card;
    const [paddingTopLeft, paddingBottomRight]: L.PointTuple[] = [
      [offsetWidth / 2 + 24, offsetHeight + 60],
      [offsetWidth / 2 + 24, 10],
    ];
    this.map.panInside(centre ?? at, { paddingTopLeft, paddingBottomRight });
  }

  /** The pop-up changes and moves with its row, and closes when that is withdrawn. */
  private fillPopup(): void {
    const { picked, popup } = this;
    if (!picked || !popup.isOpen()) return;
    const { layer } = picked;
    const feature = this.drawings
      .find((each) => each.layer === layer)
      ?.features.find(({ id }) => id === picked.id);
    if (!feature) {
      popup.close();
      return;
    }
    if (layer.moving) popup.setLatLng(centreOf(feature) ?? popup.getLatLng() ?? [0, 0]);
    const rows = layer.columns.flatMap(({ name }, index) =>
      index === layer.label
        ? []
        : [element('dt', {}, name), element('dd', {}, cellText(feature.cells[index]))],
    );
    render(this.card, element('h3', {}, labelOf(layer, feature)), element('dl', {}, ...rows));
    popup.update();
  }

  /** Heat, moving things and small shapes are painted, so Leaflet has nothing of them to click. */
  private pickNearest(click: L.Point): void {
    let best: { layer: Layer; feature: Feature; at: L.LatLng } | undefined;
    let bestPixels = CLICK_PIXELS;
    for (const drawing of this.drawings) {
      const spots =
        isHeat(drawing) || isMoving(drawing)
          ? drawing.features.flatMap((feature) => verticesOf(feature).map((at) => ({ feature, at })))
          : smallShapesOf(drawing, this.map);
      for (const spot of spots) {
        const pixels = this.map.latLngToContainerPoint(spot.at).distanceTo(click);
        if (pixels < bestPixels) [best, bestPixels] = [{ layer: drawing.layer, ...spot }, pixels];
      }
    }
    if (best) this.open(best.layer, best.feature, best.at);
  }

  private paintHeat(context: CanvasRenderingContext2D, size: L.Point): void {
    for (const { features, value, scale } of this.drawings.filter(isHeat)) {
      const zero = Math.min(0, scale?.least ?? 0);
      const spots = features.flatMap((feature) => {
        const weight = value === null ? 1 : (valueOf(feature, value) ?? zero) - zero;
        return verticesOf(feature).map((at) => ({ at: this.map.latLngToContainerPoint(at), weight }));
      });
      paintHeat(context, size, spots);
    }
  }

  /** Where the buttons, the legend, the scale and the credits lie over the map. */
  private controls(): L.Bounds[] {
    const container = this.map.getContainer();
    const { x, y } = container.getBoundingClientRect();
    const controls =
      container.parentElement?.querySelectorAll('.leaflet-control, .fit, .legend, .clock') ?? [];
    return [...controls].map((control) => {
      const { left, top, right, bottom } = control.getBoundingClientRect();
      return L.bounds([left - x, top - y], [right - x, bottom - y]);
    });
  }

  /** The marks in view, with the names of the leading places, and of a table's areas if they are few. */
  private marks(): Mark[] {
    const view = this.map.getBounds();
    const ordered = this.drawings.toSorted((a, b) => Number(a.isTable) - Number(b.isTable));
    return ordered.flatMap((drawing) => {
      const { layer, shape, isTable, scale, found } = drawing;
      const features = found ? [...found] : drawing.features;
      const isWorthIt = isTable
        ? shape === 'areas' && features.length <= MAX_MARKS
        : shape === 'points' && (scale ?? found ?? (isMoving(drawing) && features.length <= MAX_MARKS));
      const marks: Mark[] = [];
      for (const feature of isWorthIt ? features : []) {
        const centre = centreOf(feature);
        if (!centre || !view.contains(centre)) continue;
        const name = layer.label === null ? null : feature.cells[layer.label];
        const isNamed = typeof name === 'string' || isMoving(drawing);
        const text = isNamed && (isTable || marks.length < MAX_LABELS) ? labelOf(layer, feature) : undefined;
        const radius = isTable
          ? undefined
          : (isMoving(drawing) ? markRadius(drawing) : radiusIn(drawing, feature)) + 1;
        if (marks.push({ at: this.map.latLngToContainerPoint(centre), text, radius }) >= MAX_MARKS) break;
      }
      return marks;
    });
  }
}
