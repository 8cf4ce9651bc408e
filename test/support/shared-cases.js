import { it } from 'vitest';
import { hasShared } from './shared.js';

/** `it.each` for cases that were read from the data folder. Without it there are none, so one skipped test stands for them. */
export const eachShared = (cases) =>
  hasShared
    ? it.each(cases)
    : (title) => it.skip(`${title}, for each case in the data folder beside the checkout`);
