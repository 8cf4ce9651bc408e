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
  const explorer = new Explorer(main, [holding], {
    tiles,
    points,
    emptyText: 'The job gave no rows.',
    onChoice: show,
  });
  show();
}
