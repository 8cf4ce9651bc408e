import type { Figures, GraphNode, Status } from '../../src/runtime/live/wire.js';
import { element, render, styled, svgElement } from '../elements.js';
import { counted, durationText, numberText, shortNumber } from '../format.js';

/** Rates are means over this long, which smooths the bursts that checkpoints make. */
const RATE_OVER_MS = 10_000;

const NODE = { width: 162, height: 62 };
const narrow = matchMedia('(max-width: 760px)');

interface Place {
  readonly depth: number;
  readonly lane: number;
}

/** The topology, left to right or on a phone top to bottom, with what flows through each part. */
export class Graph {
  readonly element = element('div', { class: 'graph', role: 'list' });
  /** Tables are listed beside the graph, and named in the steps that look rows up in them. */
  readonly tables = element('div', 'tables');
  private readonly places: ReadonlyMap<string, Place>;
  private readonly history: Status[] = [];

  constructor(private readonly nodes: readonly GraphNode[]) {
    this.places = placesOf(nodes.filter(({ kind }) => kind !== 'table'));
  }

  /** Rows a second that have entered the sources. */
  get inputRate(): number {
    return this.nodes.reduce((sum, { kind }, i) => sum + (kind === 'source' ? this.rate(i, 'in') : 0), 0);
  }

  update(status: Status): void {
    const { history, nodes } = this;
    history.push(status);
    while (history.length > 2 && status.nowMs - history[1].nowMs >= RATE_OVER_MS) history.shift();
    const corners = new Map([...this.places].map(([key, place]) => [key, cornerOf(place)]));
    const all = [...corners.values()];
    const width = Math.max(...all.map(({ x }) => x)) + NODE.width;
    const height = Math.max(...all.map(({ y }) => y)) + NODE.height;
    const edges = svgElement('svg', { width: String(width), height: String(height), 'aria-hidden': 'true' });
    const cards = nodes.map((node, index) => {
      const corner = corners.get(node.key);
      if (!corner) return undefined;
      nodes.forEach(({ key }, from) => {
        const start = corners.get(key);
        if (!start || !node.inputs.includes(key)) return;
        edges.append(
          svgElement('path', { class: this.rate(from, 'out') > 0 ? 'flowing' : '', d: curve(start, corner) }),
        );
      });
      const box = { left: corner.x, top: corner.y, ...NODE };
      const style = Object.fromEntries(Object.entries(box).map(([side, pixels]) => [side, `${pixels}px`]));
      return styled(this.card(node, index, status), style);
    });
    render(styled(this.element, { width: `${width}px`, height: `${height}px` }), edges, ...cards);
    const tables = nodes.map(({ kind, name, description }, index) => {
      const { out, dead } = status.figures[index];
      const text = `${name}: ${counted(out, 'row')}${dead > 0 ? `, ${numberText(dead)} dead` : ''}`;
      return kind === 'table' && element('span', { class: 'lookup', title: description }, text);
    });
    render(this.tables, ...tables);
  }

  private card({ kind, name, description, inputs }: GraphNode, index: number, status: Status): HTMLElement {
    const figures = status.figures[index];
    const table = this.nodes.find((node) => node.kind === 'table' && inputs.includes(node.key));
    const busy = kind === 'step' && `${Math.round(100 * this.rate(index, 'busySeconds'))}% busy`;
    const state = [busy, delayText(figures, status.nowMs)].filter(Boolean).join(' · ');
    const totals = `${numberText(figures.in)} in, ${numberText(figures.out)} out\n${state}`.trim();
    return element(
      'div',
      { class: `node ${kind}`, role: 'listitem', title: `${kind} ${name}\n${description}\n${totals}` },
      element('b', {}, name),
      element(
        'span',
        'flow',
        `${rateText(this.rate(index, 'out'))} rows/s`,
        figures.dead > 0
          ? element('span', 'dead', `${shortNumber(figures.dead)} dead`)
          : table && element('span', 'lookup', table.name),
      ),
      element('span', 'muted', state || kind),
    );
  }

  private rate(index: number, count: 'in' | 'out' | 'busySeconds'): number {
    const [first, last] = [this.history.at(0), this.history.at(-1)];
    if (!first || !last || last.nowMs <= first.nowMs) return 0;
    const rise = (last.figures[index][count] ?? 0) - (first.figures[index][count] ?? 0);
    return (rise * 1000) / (last.nowMs - first.nowMs);
  }
}

export function rateText(rate: number): string {
  return shortNumber(rate >= 10 ? Math.round(rate) : Math.round(rate * 10) / 10);
}

function delayText({ watermarkMs, lag }: Figures, nowMs: number): string {
  const delay = watermarkMs !== undefined && `${durationText(Math.max(0, nowMs - watermarkMs))} behind`;
  return [delay, lag !== undefined && `lag ${shortNumber(lag)}`].filter(Boolean).join(' · ');
}

/** A node lies one step beyond its furthest input, in that input's lane or the next that is free. */
function placesOf(nodes: readonly GraphNode[]): Map<string, Place> {
  const places = new Map<string, Place>();
  const visit = (node: GraphNode): void => {
    const streams = nodes.filter(({ key }) => node.inputs.includes(key));
    const before = streams.flatMap(({ key }) => places.get(key) ?? []);
    if (places.has(node.key) || before.length < streams.length) return;
    const depth = Math.max(-1, ...before.map((place) => place.depth)) + 1;
    let lane = before.at(0)?.lane ?? 0;
    while ([...places.values()].some((place) => place.depth === depth && place.lane === lane)) lane++;
    places.set(node.key, { depth, lane });
    // Depth first, so that a pipeline keeps to one lane.
    for (const next of nodes) if (next.inputs.includes(node.key)) visit(next);
  };
  nodes.forEach(visit);
  return places;
}

interface Corner {
  readonly x: number;
  readonly y: number;
}

function cornerOf({ depth, lane }: Place): Corner {
  return narrow.matches
    ? { x: lane * (NODE.width + 10), y: depth * (NODE.height + 24) }
    : { x: depth * (NODE.width + 30), y: lane * (NODE.height + 8) };
}

function curve(from: Corner, to: Corner): string {
  const { width, height } = NODE;
  if (narrow.matches) {
    const [x1, x2, bend] = [from.x + width / 2, to.x + width / 2, to.y - 12];
    return `M${x1} ${from.y + height}V${to.y - 24}C${x1} ${bend} ${x2} ${bend} ${x2} ${to.y}`;
  }
  const [y1, y2, bend] = [from.y + height / 2, to.y + height / 2, to.x - 15];
  return `M${from.x + width} ${y1}H${to.x - 30}C${bend} ${y1} ${bend} ${y2} ${to.x} ${y2}`;
}
