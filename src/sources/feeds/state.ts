import type { FeedState } from '../source.js';

/** Says that this process is about to read a feed, so that it is not ready until the feed is connected. */
export function activate(state: FeedState): void {
  if (state.isActive) return;
  state.isActive = true;
  state.fault = 'not connected yet';
}
