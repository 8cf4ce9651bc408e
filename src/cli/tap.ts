import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { textTable } from '../formats/table/encoder.js';
import { codeOf, GeoweirError, messageOf, UsageError } from '../model/errors.js';
import { printable } from '../model/printable.js';
import { tokenIn } from '../runtime/live/access.js';
import { MAX_TAPPED_ROWS } from '../runtime/live/wire.js';
import { ClosedPipeError } from '../sinks/stdout.js';
import { log } from './logger.js';
import { formatCount } from './terminal.js';

export interface TapOptions {
  /** Where the job serves its page. It ends with a slash. */
  readonly http: URL;
  readonly rate: number;
  readonly limit?: number;
}

const ASK_EVERY_MS = 200;
const PATIENCE_MS = 30_000;

const jobSpec = z.object({
  nodes: z.array(z.object({ kind: z.string(), name: z.string(), description: z.string() })),
});
const sampleSpec = z.object({ seen: z.number(), rows: z.array(z.string()) });

/** Prints a sample of the rows at `name`, or with no name, what can be tapped. */
export async function tap(
  name: string | undefined,
  { http, rate, limit = Infinity }: TapOptions,
): Promise<void> {
  if (rate > MAX_TAPPED_ROWS) throw new UsageError(`--rate is at most ${formatCount(MAX_TAPPED_ROWS)}.`);
  if (name === undefined) return list(http);
  const stop = new AbortController();
  process.once('SIGINT', () => stop.abort());
  const most = Math.ceil(rate);
  const route = `tap?${new URLSearchParams({ name, id: randomUUID(), limit: String(most) }).toString()}`;
  await ask(http, route, sampleSpec);
  log.info(`Tapping \`${name}\`, at up to ${rate} rows a second.`);

  // A second's rows may come at once, as when a window closes.
  let [allowance, allowedAtMs, seen, printed] = [most, performance.now(), 0, 0];
  while (printed < limit && !stop.signal.aborted) {
    await sleep(ASK_EVERY_MS);
    const sample = await ask(http, route, sampleSpec).catch((error: unknown) => {
      if (!(error instanceof GeoweirError) || error.code !== 'JOB_GONE') throw error;
      log.info('The job has stopped.');
    });
    if (!sample) break;
    allowance = Math.min(most, allowance + ((performance.now() - allowedAtMs) * rate) / 1000);
    allowedAtMs = performance.now();
    const rows = sample.rows.slice(0, Math.min(allowance, limit - printed));
    await print(rows.map((row) => `${printable(row)}\n`).join(''));
    allowance -= rows.length;
    printed += rows.length;
    seen += sample.seen;
  }
  log.info(`Printed ${formatCount(printed)} of the ${formatCount(seen)} rows that passed.`);
}

async function list(job: URL): Promise<void> {
  const { nodes } = await ask(job, 'job', jobSpec);
  const columns = ['name', 'kind', 'does'].map((name) => ({ name, type: 'string' }) as const);
  const rows = nodes
    .filter(({ kind }) => kind !== 'table')
    .map((node) => [node.name, node.kind, node.description]);
  await print(textTable({ columns }).rows(rows, 0));
}

async function ask<Answer>(job: URL, route: string, spec: z.ZodType<Answer>): Promise<Answer> {
  const token = tokenIn(process.env);
  let response: Response;
  let text: string;
  try {
    response = await fetch(new URL(`api/${route}`, job), {
      headers: token === undefined ? {} : { authorization: `Bearer ${token}` },
      redirect: 'manual',
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    text = await response.text();
  } catch (error) {
    const cause = error instanceof Error ? (error.cause ?? error) : error;
    if (['ECONNREFUSED', 'ECONNRESET', 'UND_ERR_SOCKET'].includes(codeOf(cause) ?? ''))
      throw new GeoweirError('JOB_GONE', `No job answers at ${job.href}. Run it with --http.`, { cause });
    throw new GeoweirError('HTTP_FAILED', `Cannot reach ${job.href}: ${messageOf(cause)}`, { cause });
  }
  const reason = text.split('\n')[0].slice(0, 500);
  if (response.status === 400) throw new UsageError(reason);
  if ([401, 403, 500, 503].includes(response.status)) throw new GeoweirError('HTTP_FAILED', reason);
  try {
    return spec.parse(JSON.parse(text));
  } catch (cause) {
    throw new GeoweirError('HTTP_FAILED', `What answers at ${job.href} is not a Geoweir job.`, { cause });
  }
}

function print(text: string): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(text, (error) => {
      if (error) reject(codeOf(error) === 'EPIPE' ? new ClosedPipeError() : error);
      else resolve();
    });
  });
}
