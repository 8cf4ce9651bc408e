import { z } from 'zod';
import { formatsWith, partOf } from '../formats/format-spec.js';
import type { Encoder } from '../formats/format.js';
import { HttpService, httpSettings } from '../datastores/http.js';
import { persist } from '../datastores/outage.js';
import { defaultFormats } from '../formats/kinds.js';
import { PublishingWriter, type Publication, type Published, type Publisher } from './publishing-writer.js';
import { isolateRefusals, onRefusedBatchSpec, type Refusal, type RefusalGuard } from './refusals.js';
import { sinkKind, type PlannedSink, type SinkContext, type WriterContext } from './sink.js';
import { probeWebhook } from './webhook-probe.js';

const webhookSpec = z
  .strictObject({
    ...httpSettings,
    format: z
      .enum(formatsWith('text').flatMap(({ name, text }) => (text.contentType ? [name] : [])))
      .default(defaultFormats.request.name)
      .describe('The body: an array of objects, one object a line, or a FeatureCollection.'),
    batchRows: z.int().positive().default(500).describe('The most rows in one request.'),
    onRefusedBatch: onRefusedBatchSpec,
  })
  .describe('Posts rows to a URL, at least once. A request that is repeated has the same `Idempotency-Key`.');

type WebhookSettings = z.output<typeof webhookSpec>;

export const webhookSink = sinkKind(webhookSpec, planWebhook);

/** The statuses that blame the body. */
const REFUSING = [400, 413, 422];
/** The first request with this key is still being worked on. */
const CONFLICT = 409;
/** The server cannot do this kind of request at all: not the method, the HTTP version or an extension. */
const UNSUPPORTED = [501, 505, 510];
const ANSWER_BYTES = 1 << 16;

function planWebhook(settings: WebhookSettings, { schema }: SinkContext): PlannedSink {
  const encoder = partOf(settings.format, 'text').encoder(schema);
  // The path of a webhook is often its secret.
  const { origin, pathname } = new URL(settings.url);
  const { onRefusedBatch } = settings;
  const connect = (): HttpService =>
    new HttpService(settings, `the webhook at ${origin}`, pathname.split('/'));
  return {
    description: `webhook ${origin} (${settings.format})`,
    rerun: 'adds',
    takesVariants: true,
    mayRejectAll: onRefusedBatch === 'deadLetter',
    probe: ({ log }) => probeWebhook(connect(), log),
    open(context) {
      const service = connect();
      const publish: Publisher['publish'] = (batch, newGuard) =>
        post(batch, newGuard(), { settings, service, encoder, context });
      const destination = { schema, target: 'webhook', onRefusedBatch };
      return Promise.resolve(new PublishingWriter(destination, { publish }, context));
    },
  };
}

interface Hook {
  readonly settings: WebhookSettings;
  readonly service: HttpService;
  readonly encoder: Encoder;
  readonly context: WriterContext;
}

/** Sends one request at a time, so that rows arrive in order. A key names a batch and a range of its rows. */
async function post(
  { id, rows }: Publication,
  guard: RefusalGuard,
  { settings, service, encoder, context }: Hook,
): Promise<Published> {
  const request = (from: number, to: number): Promise<string | undefined> => {
    const body = encoder.header() + encoder.rows(rows.slice(from, to), 0).toString() + encoder.footer();
    const headers = {
      'content-type': String(partOf(settings.format, 'text').contentType),
      'idempotency-key': `${id}-${from}-${to}`,
    };
    return persist({ ...context, store: service.store }, async () => {
      const answer = await service.request(service.url, headers, ANSWER_BYTES, body);
      const { status } = answer;
      if (status < 300) return undefined;
      if (REFUSING.includes(status)) return `the webhook refused the row: ${service.excerpt(answer)}`;
      if (status === CONFLICT || (status >= 500 && !UNSUPPORTED.includes(status))) throw service.busy(answer);
      throw service.failure(
        `it answers HTTP ${status}. Check \`url\` and \`headers\`; the rows are kept for the next run`,
      );
    });
  };
  const send = async (from: number, to: number): Promise<string | undefined> => {
    const reason = await request(from, to);
    if (reason === undefined) guard.noteTaken(to - from);
    else if (to - from === 1) guard.noteRefused(reason);
    return reason;
  };
  const refusals: Refusal[][] = [];
  for (let from = 0; from < rows.length; from += settings.batchRows) {
    refusals.push(await isolateRefusals(from, Math.min(rows.length, from + settings.batchRows), send));
    guard.endGroup();
  }
  guard.endBatch();
  return { refusals: refusals.flat(), guard };
}
