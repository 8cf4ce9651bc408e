import { UsageError } from '../model/errors.js';
import type { Address } from '../runtime/http.js';
import { tokenIn } from '../runtime/live/access.js';
import type { Services } from '../runtime/services.js';
import { TILES_ADVICE, tileSource } from '../sinks/map/tiles.js';
import type { Plan } from '../topology/plan.js';

export interface ServeOptions {
  readonly http?: Address;
  readonly tiles?: string;
  readonly tilesCredit?: string;
}

/** Starts the HTTP server, if the options ask for one. */
export async function serve(plan: Plan, services: Services, options: ServeOptions): Promise<void> {
  const { http, tiles: url, tilesCredit: credit } = options;
  if (credit !== undefined && url === undefined) throw new UsageError('--tiles-credit needs --tiles.');
  if (url !== undefined && !http) throw new UsageError('--tiles is for the live page, so it needs --http.');
  if (url !== undefined && tileSource(url) === undefined) throw new UsageError(TILES_ADVICE);
  if (!http) return;
  const { serveHttp } = await import('../runtime/http.js');
  const tiles = url === undefined ? undefined : { url, credit };
  await serveHttp({ ...http, token: tokenIn(process.env), tiles }, plan, services);
}
