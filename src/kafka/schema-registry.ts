import { request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import { unescape } from 'node:querystring';
import { z } from 'zod';
import { codeOf, GeoweirError, messageOf } from '../model/errors.js';
import type { Log } from '../model/log.js';
import { BackOff, Outage } from './outage.js';
import { readPem } from './pem.js';
import type { RegistrySettings } from './spec.js';

const ANSWER_LIMIT_MS = 15_000;
const ANSWER_LIMIT_BYTES = 16 << 20;
const MEDIA_TYPE = 'application/vnd.schemaregistry.v1+json';
/** The registry's own codes for "no such subject, version or schema". A proxy's 404 has none of them. */
const NOT_FOUND_CODES = [40401, 40402, 40403];

const storedSpec = z.object({
  schema: z.string(),
  schemaType: z.string().default('AVRO'),
  references: z.array(z.object({ subject: z.string(), version: z.int() })).default([]),
});
const refusalSpec = z.object({ error_code: z.number(), message: z.string().default('') });

export interface RegisteredSchema {
  /** `AVRO`, `PROTOBUF` or `JSON`. */
  readonly kind: string;
  readonly text: string;
  /** The schemas whose named types it uses, each after those that it uses itself. */
  readonly references: readonly string[];
}

/** A client of the Confluent schema registry's REST API. While the registry is away, its calls wait. */
export class SchemaRegistry {
  readonly outage: Outage;
  readonly #base: URL;
  readonly #auth?: string;
  readonly #ca?: string;

  constructor(
    settings: RegistrySettings,
    log: Log,
    private readonly signal: AbortSignal,
  ) {
    const url = new URL(settings.url);
    const username = settings.username ?? unescape(url.username);
    if (username !== '') this.#auth = `${username}:${settings.password ?? unescape(url.password)}`;
    this.#base = new URL(url.pathname.replace(/\/*$/, '/'), url.origin);
    this.#ca = readPem(settings.ca, 'kafka.schemaRegistry.ca');
    this.outage = new Outage('The schema registry', log);
  }

  /** Undefined if the registry has no schema with this id. */
  byId(id: number): Promise<RegisteredSchema | undefined> {
    return this.#schemaAt(`schemas/ids/${id}`, new Set());
  }

  latest(subject: string): Promise<RegisteredSchema | undefined> {
    return this.#schemaAt(`subjects/${encodeURIComponent(subject)}/versions/latest`, new Set());
  }

  /** Gives the schema's id. One that is there already is only looked up, which needs no right to write. */
  async register(subject: string, text: string): Promise<number> {
    const path = `subjects/${encodeURIComponent(subject)}`;
    const body = JSON.stringify({ schema: text });
    const shape = z.object({ id: z.int() });
    const answer =
      (await this.#call(shape, path, body)) ?? (await this.#call(shape, `${path}/versions`, body));
    if (!answer) throw this.#refusal(`did not register a schema under \`${subject}\``);
    return answer.id;
  }

  async #schemaAt(path: string, seen: Set<string>): Promise<RegisteredSchema | undefined> {
    const stored = await this.#call(storedSpec, path);
    if (!stored) return undefined;
    const references: string[] = [];
    for (const { subject, version } of stored.references) {
      const other = `subjects/${encodeURIComponent(subject)}/versions/${version}`;
      if (seen.has(other)) continue;
      const used = await this.#schemaAt(other, seen.add(other));
      if (!used) throw this.#refusal(`lacks version ${version} of \`${subject}\`, which ${path} refers to`);
      references.push(...used.references, used.text);
    }
    return { kind: stored.schemaType, text: stored.schema, references };
  }

  async #call<T>(shape: z.ZodType<T>, path: string, body?: string): Promise<T | undefined> {
    const backOff = new BackOff(this.outage);
    for (;;) {
      const answer = await this.#exchange(path, body).catch((error: unknown) => {
        return messageOf(error) || (codeOf(error) ?? 'no connection');
      });
      let cause = typeof answer === 'string' ? answer : `it answers with status ${answer.status}`;
      if (typeof answer !== 'string') {
        const { status, json } = answer;
        const value = shape.safeParse(json).data;
        const refusal = refusalSpec.safeParse(json).data;
        const isPassing = status >= 500 || status === 408 || status === 429 || (status === 404 && !refusal);
        if (status === 200 && value === undefined) cause = 'its answer is not that of a schema registry';
        else if (!isPassing) {
          backOff.reset();
          if (status === 200) return value;
          if (refusal && NOT_FOUND_CODES.includes(refusal.error_code)) return undefined;
          const advice = status === 401 || status === 403 ? 'Check `kafka.schemaRegistry`' : refusal?.message;
          throw this.#refusal(`refused ${path} with status ${status}. ${advice ?? 'It gave no reason'}`);
        }
      }
      await backOff.wait(`The schema registry at ${this.#base.href} cannot be used: ${cause}.`, this.signal);
    }
  }

  #refusal(what: string): GeoweirError {
    return new GeoweirError('SCHEMA_REGISTRY', `The schema registry at ${this.#base.href} ${what}.`);
  }

  #exchange(path: string, body?: string): Promise<{ status: number; json: unknown }> {
    const send = this.#base.protocol === 'https:' ? secureRequest : plainRequest;
    const options = {
      method: body === undefined ? 'GET' : 'POST',
      headers: { accept: `${MEDIA_TYPE}, application/json`, 'content-type': MEDIA_TYPE },
      auth: this.#auth,
      ca: this.#ca,
      agent: false,
      timeout: ANSWER_LIMIT_MS,
      signal: this.signal,
    };
    return new Promise((resolve, reject) => {
      const request = send(new URL(path, this.#base), options, (response) => {
        let text = '';
        response.setEncoding('utf8').on('error', reject);
        response.on('data', (piece: string) => {
          if ((text += piece).length > ANSWER_LIMIT_BYTES)
            request.destroy(new Error('its answer is too long'));
        });
        response.on('end', () => resolve({ status: response.statusCode ?? 0, json: parsed(text) }));
      });
      request.on('timeout', () => request.destroy(new Error(`no answer in ${ANSWER_LIMIT_MS / 1000} s`)));
      request.on('error', reject).end(body);
    });
  }
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
