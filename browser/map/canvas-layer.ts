import * as L from 'leaflet';

/** A canvas that covers the view and is painted afresh whenever that changes. */
export class CanvasLayer {
  private readonly canvas: HTMLCanvasElement;

  /** `paint` works in the pixels of the map's container. `zIndex` places it among Leaflet's panes. */
  constructor(
    private readonly map: L.Map,
    name: string,
    zIndex: number,
    private readonly paint: (context: CanvasRenderingContext2D, size: L.Point) => void,
  ) {
    const pane = map.createPane(name);
    Object.assign(pane.style, { zIndex, pointerEvents: 'none' });
    this.canvas = L.DomUtil.create('canvas', 'leaflet-zoom-hide', pane);
    map.on('moveend resize', () => this.redraw());
  }

  redraw(): void {
    const { canvas, map } = this;
    const size = map.getSize();
    L.DomUtil.setPosition(canvas, map.containerPointToLayerPoint([0, 0]));
    Object.assign(canvas, { width: size.x * devicePixelRatio, height: size.y * devicePixelRatio });
    Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    const context = canvas.getContext('2d');
    if (!context || size.x === 0 || size.y === 0) return;
    context.scale(devicePixelRatio, devicePixelRatio);
    this.paint(context, size);
  }
}
