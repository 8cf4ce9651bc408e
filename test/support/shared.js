import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';

const folder = resolve(import.meta.dirname, '../../../shared');

/** Whether the folder of real inputs and right answers lies beside the checkout. Tests skip without it. */
export const hasShared = existsSync(join(folder, 'data'));

export const sharedPath = (...parts) => join(folder, ...parts);
