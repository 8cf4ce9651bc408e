import type { MapDocument } from '../src/sinks/map/view.js';
import { element, masthead } from './elements.js';
import { Explorer, type Holding } from './explorer.js';

/** Shows the rows that a map file carries. */
export function showFile({ title, layer, sheets, droppedUpTo, tiles, points }: MapDocument): void {
  const main = element('main', 'file');
  document.body.append(masthead(title), main);
  const holding: Holding = { layer, isTable: false, sheets, hasDropped: droppedUpTo !== null };
  const show = (): void => {
    holding.shown = explorer.wanted(sheets);
    explorer.update();
  };
  // The last window of a file is often a stub, so the fullest comes first.
  const fullest = sheets.toSorted((a, b) => a.features.length - b.features.length).at(-1);
  const atMs = fullest === sheets.at(-1) ? undefined : (fullest?.start ?? undefined);
  const explorer = new Explorer(main, [holding], {
    tiles,
    points,
    atMs,
    emptyText: 'The job gave no rows.',
    onChoice: show,
  });
  show();
}
