import type { FilledSheet, Layer, PointStyle, Sheet, Tiles } from '../src/sinks/map/view.js';
import { element, onClick, render, svgElement } from './elements.js';
import { counted, dateTimeText, windowText } from './format.js';
import { countText, rowTable, TOP_ROWS, topList } from './lists.js';
import { categoriesOf, categoryColumns, type Categories } from './map/categories.js';
import { canBeHeat, drawingOf, type Drawing } from './map/drawing.js';
import { legendEntry } from './map/legend.js';
import { ResultMap } from './map/result-map.js';
import { onThemeChange } from './theme.js';

/** A layer, what is known of its rows, and what the user has chosen for it. */
export interface Holding {
  readonly layer: Layer;
  readonly isTable: boolean;
  /** Oldest first. */
  sheets: readonly Sheet[];
  hasDropped: boolean;
  shown?: FilledSheet;
  value?: number | null;
  category?: number | null;
  /** As they were last drawn. */
  categories?: Categories;
  isVisible?: boolean;
}

export interface ExplorerOptions {
  readonly tiles: Tiles | undefined;
  readonly points: PointStyle;
  /** The start of the window to show first, if not the latest. */
  readonly atMs?: number;
  /** What to say of any rows. */
  readonly note?: string;
  /** What to say while there are no rows. */
  readonly emptyText: string;
  /** Is called when other sheets are wanted. It sets each holding's `shown`, then calls `update`. */
  readonly onChoice: () => void;
}

const stacking = ['areas', 'lines', 'points'];

/** The map with its legend, and beside it the choice of result, window, measure and colour, the search and the top list. */
export class Explorer {
  private readonly legend = element('div', { class: 'legend', role: 'group', 'aria-label': 'Legend' });
  private readonly cover = element('div');
  private readonly clock = element('div', 'clock');
  private readonly side = element('aside', 'panel side');
  private readonly map: ResultMap;
  private chosen: Holding | undefined;
  /** The start of the chosen window. Without one, the latest is shown. */
  private atMs: number | undefined;
  private points: PointStyle;
  private drawings: readonly Drawing[] = [];
  private search = '';
  private replayMs: number | undefined;

  /** `parent` must be in the document. */
  constructor(
    parent: HTMLElement,
    private readonly holdings: readonly Holding[],
    private readonly options: ExplorerOptions,
  ) {
    const canvas = element('div', { class: 'map', role: 'application', 'aria-label': 'Map' });
    const fit = element('button', {
      class: 'fit',
      title: 'Show the results',
      'aria-label': 'Show the results',
    });
    const corners = svgElement('svg', { viewBox: '0 0 14 14', width: '14' });
    corners.append(svgElement('path', { d: 'M1 5V1h4M9 1h4v4M13 9v4H9M5 13H1V9' }));
    fit.append(corners);
    parent.append(
      element('section', 'panel stage', canvas, fit, this.legend, this.clock, this.cover),
      this.side,
    );
    this.map = new ResultMap(canvas, options.tiles);
    this.points = options.points;
    this.atMs = options.atMs;
    const results = holdings.filter(({ isTable }) => !isTable);
    this.chosen = results.find(({ layer }) => layer.hasGeometry) ?? results.at(0);
    fit.addEventListener('click', () => this.map.fit());
    onThemeChange(() => this.update());
    this.listen();
  }

  /** The sheet of a holding that goes with the chosen window: the last that starts no later. */
  wanted<Each extends Sheet>(sheets: readonly Each[]): Each | undefined {
    return sheets.findLast(({ start }) => start === null || start <= (this.atMs ?? Infinity));
  }

  update(): void {
    const { holdings, points, chosen } = this;
    this.drawings = holdings.map((holding) => {
      const { layer, isTable, shown, value = layer.value, category = layer.category ?? null } = holding;
      const features = shown?.features ?? [];
      const categories = category === null ? undefined : categoriesOf(features, category, holding.categories);
      holding.categories = categories;
      return drawingOf(
        { layer, isTable, value, points, features, categories },
        holding === chosen ? this.search : '',
      );
    });
    this.renderClock();
    const drawn = this.drawings.flatMap((drawing, index) =>
      drawing.shape === 'none' ? [] : [{ drawing, index, isVisible: this.isVisible(index) }],
    );
    const height = ({ shape, isTable }: Drawing): number =>
      stacking.indexOf(shape) * 2 + (isTable ? (shape === 'points' ? -1 : 1) : 0);
    const visible = drawn.filter(({ isVisible }) => isVisible).map(({ drawing }) => drawing);
    const canHide = holdings.length > 1;
    render(
      this.legend,
      ...drawn.map(({ drawing, index, isVisible }) => legendEntry(drawing, index, isVisible, canHide)),
    );
    // Labels keep clear of the legend, so it comes first.
    this.map.draw(visible.sort((a, b) => height(a) - height(b)));

    const drawing = this.chosenDrawing();
    if (!chosen || !drawing) return;
    const isTable = !chosen.layer.hasGeometry && drawing.features.length > 0;
    const isEmpty = this.drawings.every((each) => each.isTable || each.features.length === 0);
    this.cover.className = isTable ? 'rows' : 'notice';
    render(this.cover, ...(isTable ? rowTable(drawing) : [isEmpty && this.options.emptyText]));
    this.renderSide(chosen, drawing);
  }

  /** Shows how far a job that is reading the past has come. */
  showReplay(timeMs: number | undefined): void {
    this.replayMs = timeMs;
    this.renderClock();
  }

  /** Moving things are as of the latest of their times. */
  private renderClock(): void {
    const times = this.holdings.flatMap(({ layer, shown }) =>
      layer.moving?.isTimed ? (shown?.features.at(0)?.rank ?? []) : [],
    );
    const timeMs = Math.max(...times, this.replayMs ?? -Infinity);
    if (timeMs === -Infinity) render(this.clock);
    else
      render(
        this.clock,
        element('span', 'muted', 'Event time'),
        element('time', {}, `${dateTimeText(timeMs)} UTC`),
      );
  }

  /** Two results of one shape would hide each other, so at first only one is drawn. So are a table's points. */
  private isVisible(index: number): boolean {
    const holding = this.holdings[index];
    const { shape } = this.drawings[index];
    const rivals = this.holdings.filter(({ isTable }, i) => !isTable && this.drawings[i].shape === shape);
    if (holding.isTable) return holding.isVisible ?? (shape !== 'points' || rivals.length === 0);
    return holding.isVisible ?? holding === (rivals.find((each) => each === this.chosen) ?? rivals[0]);
  }

  private chosenDrawing(): Drawing | undefined {
    return this.drawings.find(({ layer }) => layer === this.chosen?.layer);
  }

  private renderSide(chosen: Holding, drawing: Drawing): void {
    const { layer, sheets, shown, hasDropped } = chosen;
    const results = this.holdings.flatMap(({ isTable, layer }, i): Choice[] =>
      isTable ? [] : [[i, layer.name]],
    );
    const measures = layer.columns.flatMap(({ name, isMeasure }, i): Choice[] =>
      isMeasure ? [[i, name]] : [],
    );
    if (layer.value === null) measures.unshift(['', 'none']);
    const category = drawing.categories?.column;
    const offered = layer.hasGeometry ? categoryColumns(layer, drawing.features) : [];
    const colours = layer.columns.flatMap(({ name }, i): Choice[] =>
      i === category || i === layer.category || (offered.includes(i) && i !== drawing.value)
        ? [[i, name]]
        : [],
    );
    colours.unshift(['', drawing.value === null ? 'none' : 'measure']);
    const styles: Choice[] = [
      ['circles', 'Circles'],
      ['heat', 'Heat'],
    ];
    const heading =
      drawing.value === null
        ? `${layer.keeps === 'latest' ? 'Latest' : 'Some'} rows`
        : `Top by ${layer.columns[drawing.value].name}`;
    const unplaced = layer.hasGeometry ? drawing.features.filter(({ geometry }) => !geometry).length : 0;
    const notes = [
      drawing.found && `The search finds ${counted(drawing.found.size, 'row')}.`,
      shown && countText(layer, shown, shown.features.length),
      this.options.note,
      unplaced > 0 && `The map lacks ${counted(unplaced, 'row')} with no geometry.`,
      hasDropped && `Windows before the last ${sheets.length} are left out.`,
      ...this.holdings.map(({ layer: other, shown: rows }) => {
        if (other === layer || !rows || rows.total === rows.features.length) return false;
        return `${other.name}: ${countText(other, rows, rows.features.length)}`;
      }),
    ];
    render(
      this.side,
      element(
        'div',
        'choices',
        element('div', 'field', ...menu('Result', results, this.holdings.indexOf(chosen))),
        element('div', 'field', ...menu('Measure', measures, drawing.value ?? '')),
        element('div', 'field', ...menu('Colour', colours, category ?? '')),
        element('div', 'field', ...menu('Points', canBeHeat(drawing) ? styles : [], this.points)),
        element('div', 'field wide', ...this.windowChoice(sheets)),
        element('div', 'field wide', ...this.searchBox(drawing)),
      ),
      element('h2', {}, heading),
      element('ol', 'top', ...topList(drawing)),
      element('p', 'note', notes.filter(Boolean).join(' ') || 'No rows.'),
    );
    for (const select of this.side.querySelectorAll('select'))
      if (select.value !== select.dataset.value) select.value = select.dataset.value ?? '';
  }

  private searchBox({ layer, features }: Drawing): HTMLElement[] {
    const columns = [...new Set([layer.moving?.key, layer.label])].filter(
      (column) => typeof column === 'number',
    );
    const isWorthIt = layer.moving !== undefined || features.length > TOP_ROWS || this.search !== '';
    if (columns.length === 0 || !isWorthIt) return [];
    const placeholder = `Search by ${columns.map((column) => layer.columns[column].name).join(' or ')}`;
    return [element('input', { type: 'search', 'aria-label': 'Search', placeholder, autocomplete: 'off' })];
  }

  private windowChoice(sheets: readonly Sheet[]): HTMLElement[] {
    const latest = sheets.at(-1);
    if (!latest || latest.start === null) return [];
    const current = this.wanted(sheets);
    const place = current ? sheets.indexOf(current) : -1;
    const choices = sheets.map((sheet): Choice => [String(sheet.start), windowText(sheet)]).reverse();
    choices.unshift(['', `Latest: ${windowText(latest)}`]);
    if (!current) choices.push([String(this.atMs), 'A window that is no longer kept']);
    const value = this.atMs === undefined ? '' : String(current?.start ?? this.atMs);
    const step = (name: string, sign: string, to: number): HTMLElement => {
      const start = to >= sheets.length - 1 ? '' : String(sheets[Math.max(to, 0)].start);
      const button = element('button', { class: 'step', 'aria-label': name, 'data-start': start }, sign);
      button.disabled = to < 0 || (to >= sheets.length && this.atMs === undefined);
      return button;
    };
    return [
      ...menu('Window', choices, value, 'Window (UTC)'),
      step('Earlier window', '‹', place - 1),
      step('Later window', '›', place + 1),
    ];
  }

  private listen(): void {
    const chooseWindow = (start: string): void => {
      this.atMs = start === '' ? undefined : Number(start);
      this.options.onChoice();
    };
    onClick(this.side, 'start', chooseWindow);
    onClick(this.side, 'row', (index) => {
      const drawing = this.chosenDrawing();
      if (drawing) this.map.show(drawing.layer, drawing.features[Number(index)]);
    });
    onClick(this.legend, 'toggle', (index) => {
      this.holdings[Number(index)].isVisible = !this.isVisible(Number(index));
      this.update();
    });
    this.side.addEventListener('input', ({ target }) => {
      if (!(target instanceof HTMLInputElement)) return;
      this.search = target.value;
      this.update();
    });
    this.side.addEventListener('keydown', ({ target, key }) => {
      const drawing = this.chosenDrawing();
      const first = [...(drawing?.found ?? [])].at(0);
      if (target instanceof HTMLInputElement && key === 'Enter' && drawing && first)
        this.map.show(drawing.layer, first);
    });
    this.side.addEventListener('change', ({ target }) => {
      if (!(target instanceof HTMLSelectElement) || !this.chosen) return;
      const { name, value } = target;
      if (name === 'Window') chooseWindow(value);
      else if (name === 'Measure') this.chosen.value = value === '' ? null : Number(value);
      else if (name === 'Colour') this.chosen.category = value === '' ? null : Number(value);
      else if (name === 'Points') this.points = value === 'heat' ? 'heat' : 'circles';
      else {
        (this.chosen = this.holdings[Number(value)]).isVisible = undefined;
        this.search = '';
        for (const input of this.side.querySelectorAll('input')) input.value = '';
      }
      this.update();
    });
  }
}

type Choice = readonly [value: string | number, text: string];

/** Nothing where there is no choice to make. */
function menu(
  name: string,
  choices: readonly Choice[],
  value: string | number,
  caption = name,
): HTMLElement[] {
  if (choices.length < 2) return [];
  const options = choices.map(([each, text]) => element('option', { value: String(each) }, text));
  return [
    element('label', { for: name }, caption),
    element('select', { id: name, name, 'data-value': String(value) }, ...options),
  ];
}
