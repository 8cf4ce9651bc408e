import { unescape } from 'node:querystring';
import { z } from 'zod';
import type { ImportedSchema } from '../formats/format-kind.js';
import type { SchemaId } from '../formats/schema-ids.js';
import { GeoweirError } from '../model/errors.js';
import type { Log } from '../model/log.js';
import { redacted } from '../model/secrets.js';
import { exchangeJson, isPassingStatus } from './http-exchange.js';
import { BackOff, Outage } from './outage.js';
import { readPem } from './pem.js';
import type { RegistrySettings } from './spec.js';

const ANSWER_LIMIT_MS = 15_000;
const MEDIA_TYPE = 'application/vnd.schemaregistry.v1+json';
/** The registry's own codes for "no such subject, version or schema". A proxy's 404 has none of them. */
const NOT_FOUND_CODES = [40401, 40402, 40403];
const BY_GUID = 'schemas/guids/';

const storedSpec = z.object({
  schema: z.string(),
  schemaType: z.string().default('AVRO'),
  subject: z.string().nullish(),
  references: z.array(z.object({ subject: z.string(), version: z.int() })).nullish(),
});
const refusalSpec = z.object({ error_code: z.number(), message: z.string().default('') });
const compatibilitySpec = z.object({ is_compatible: z.boolean(), messages: z.array(z.string()).nullish() });
const idSpec = z.object({ id: z.int() });
const versionSpec = z.object({ version: z.int() });

/** A schema to register. */
export interface NewSchema {
  readonly text: string;
  /** As in `RegisteredSchema`. */
  readonly kind?: string;
  readonly imports?: readonly ImportedSchema[];
}

export interface RegisteredSchema {
  /** `AVRO`, `PROTOBUF` or `JSON`. */
  readonly kind: string;
  readonly text: string;
  /** The schemas whose named types it uses, each after those that it uses itself. */
  readonly references: readonly string[];
}

class RegistryRefusal extends GeoweirError {
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super('SCHEMA_REGISTRY', message);
  }
}

/** Passes over a refusal of one subject to a user who was let in, and throws any other failure. */
function unlessForbidden(error: unknown): undefined {
  if (error instanceof RegistryRefusal && error.status === 403) return undefined;
  throw error;
}

/** The `:.name:` that a subject outside the default context starts with. */
const contextOf = (subject: string): string | undefined => /^:\.[^:]*:/.exec(subject)?.[0];

/** A client of the Confluent schema registry's REST API. While the registry is away, its calls wait. */
export class SchemaRegistry {
  readonly outage: Outage;
  readonly #base: URL;
  readonly #auth?: string;
  readonly #ca?: string;
  /** Goes before each subject. Empty for the default context. */
  readonly #context: string;

  /** After `patienceMs` of an outage, a call fails. */
  constructor(
    settings: RegistrySettings,
    log: Log,
    private readonly signal: AbortSignal,
    private readonly patienceMs = Infinity,
  ) {
    const url = new URL(settings.url);
    const username = settings.username ?? unescape(url.username);
    if (username !== '') this.#auth = `${username}:${settings.password ?? unescape(url.password)}`;
    this.#base = new URL(url.pathname.replace(/\/*$/, '/'), url.origin);
    this.#ca = readPem(settings.ca, 'kafka.schemaRegistry.ca');
    const context = settings.context?.replace(/^\./, '') ?? '';
    this.#context = context === '' ? '' : `:.${context}:`;
    this.outage = new Outage('The schema registry', log);
  }

  /**
   * Undefined if the registry has no such schema. Each context numbers its schemas for itself, so the registry is
   * told the `subjects` that the record may be under, and looks for the context that has one.
   */
  async byId(id: SchemaId, subjects: readonly string[]): Promise<RegisteredSchema | undefined> {
    const context = this.#context;
    if (typeof id === 'string') return this.#byGuid(id);
    const under = (subject: string): string =>
      `schemas/ids/${id}${subject === '' ? '' : `?subject=${encodeURIComponent(subject)}`}`;
    for (const subject of subjects) {
      // The producer may name its subjects in another way, and ours may then be one that we have no right to.
      const found = await this.#schemaAt(under(context + subject), context).catch(unlessForbidden);
      if (found) return found;
    }
    return this.#schemaAt(under(context), context);
  }

  /**
   * Any stray record that starts with a one looks as if it had a GUID. A registry that knows no GUIDs answers with the
   * same bare 404 as a proxy whose registry is away, so that is believed only once the registry has been heard from.
   */
  async #byGuid(guid: string): Promise<RegisteredSchema | undefined> {
    const ask = (): Promise<RegisteredSchema | undefined> => this.#schemaAt(BY_GUID + guid, this.#context);
    return (await ask()) ?? this.signIn().then(ask);
  }

  /** Resolves if the registry answers, and accepts the credentials. */
  async signIn(): Promise<void> {
    await this.latest('geoweir-check').catch(unlessForbidden);
  }

  latest(subject: string): Promise<RegisteredSchema | undefined> {
    return this.#schemaAt(`${this.#pathOf(subject)}/versions/latest`, this.#context);
  }

  /** The subjects that start with `prefix`, in order and without their context. */
  async subjects(prefix: string): Promise<string[]> {
    const path = `subjects?subjectPrefix=${encodeURIComponent(this.#context + prefix)}`;
    const listed = (await this.#call(z.array(z.string()), path)) ?? [];
    // Not every registry knows the parameter.
    return listed
      .map((subject) => subject.slice(contextOf(subject)?.length))
      .filter((subject) => subject.startsWith(prefix))
      .sort();
  }

  /** Gives the schema's id. One that is there already is only looked up, which needs no right to write. */
  async register(subject: string, schema: NewSchema): Promise<number> {
    const [path, body] = [this.#pathOf(subject), await this.#bodyOf(schema, true)];
    const answer =
      (await this.#call(idSpec, path, body)) ?? (await this.#call(idSpec, `${path}/versions`, body));
    if (!answer) throw this.#refusal(`did not register a schema under \`${subject}\``);
    return answer.id;
  }

  /**
   * Each import is a subject of its own name, as Confluent's serializers have it. Undefined if one is not registered,
   * and may not be.
   */
  async #bodyOf({ text, kind, imports = [] }: NewSchema, mayRegister: boolean): Promise<string | undefined> {
    const references: object[] = [];
    for (const each of imports) {
      const imported = { ...each, kind };
      if (mayRegister) await this.register(each.name, imported);
      const body = await this.#bodyOf(imported, false);
      const found =
        body === undefined ? undefined : await this.#call(versionSpec, this.#pathOf(each.name), body);
      if (!found && mayRegister) throw this.#refusal(`did not keep the schema \`${each.name}\``);
      if (!found) return undefined;
      references.push({ name: each.name, subject: each.name, version: found.version });
    }
    // Avro is the default, and the only kind that an old registry knows.
    const schemaType = kind === 'AVRO' ? undefined : kind;
    return JSON.stringify({ schema: text, schemaType, ...(references.length > 0 && { references }) });
  }

  /** Why `register` would be refused for the subject's earlier versions, if it would. Changes nothing. */
  async conflictOf(subject: string, schema: NewSchema): Promise<string | undefined> {
    const [path, body] = [this.#pathOf(subject), await this.#bodyOf(schema, false)];
    if (body === undefined) return undefined;
    if (await this.#call(idSpec, path, body)) return undefined;
    const answer = await this.#call(
      compatibilitySpec,
      `compatibility/${path}/versions/latest?verbose=true`,
      body,
    );
    return answer?.is_compatible === false ? (answer.messages?.join(' ') ?? 'no reason given') : undefined;
  }

  #pathOf(subject: string): string {
    return `subjects/${encodeURIComponent(this.#context + subject)}`;
  }

  async #schemaAt(
    path: string,
    asked: string,
    seen = new Set<string>(),
  ): Promise<RegisteredSchema | undefined> {
    const stored = await this.#call(storedSpec, path);
    if (!stored) return undefined;
    const references: string[] = [];
    for (const { subject, version } of stored.references ?? []) {
      // A reference is in the context of the schema that makes it, unless it names one.
      const context = contextOf(subject) ?? contextOf(stored.subject ?? '') ?? asked;
      const qualified = contextOf(subject) === undefined ? context + subject : subject;
      // A version that was soft-deleted is still part of the schemas that records were written with.
      const other = `subjects/${encodeURIComponent(qualified)}/versions/${version}?deleted=true`;
      if (seen.has(other)) continue;
      const used = await this.#schemaAt(other, context, seen.add(other));
      if (!used) throw this.#refusal(`lacks version ${version} of \`${qualified}\`, which ${path} refers to`);
      references.push(...used.references, used.text);
    }
    return { kind: stored.schemaType, text: stored.schema, references: [...new Set(references)] };
  }

  async #call<T>(shape: z.ZodType<T>, path: string, body?: string): Promise<T | undefined> {
    const backOff = new BackOff(this.outage);
    for (;;) {
      const answer = await exchangeJson(new URL(path, this.#base), {
        headers: { accept: `${MEDIA_TYPE}, application/json`, 'content-type': MEDIA_TYPE },
        body,
        auth: this.#auth,
        ca: this.#ca,
        limitMs: ANSWER_LIMIT_MS,
        signal: this.signal,
      });
      let cause = 'cause' in answer ? answer.cause : `it answers with status ${answer.status}`;
      if ('status' in answer) {
        const { status, json } = answer;
        const value = shape.safeParse(json).data;
        const refusal = refusalSpec.safeParse(json).data;
        const lacksGuid = status === 404 && path.startsWith(BY_GUID);
        if (status === 200 && value === undefined) cause = 'its answer is not that of a schema registry';
        else if (!isPassingStatus(status) && (status !== 404 || refusal || lacksGuid)) {
          backOff.reset();
          if (status === 200) return value;
          if (lacksGuid || (refusal && NOT_FOUND_CODES.includes(refusal.error_code))) return undefined;
          const advice = status === 401 || status === 403 ? 'Check `kafka.schemaRegistry`' : refusal?.message;
          throw this.#refusal(
            `refused ${path} with status ${status}. ${advice ?? 'It gave no reason'}`,
            status,
          );
        }
      } else if (answer.isUntrusted) {
        backOff.reset(false);
        throw this.#refusal(`is not trusted: ${cause}. Check \`kafka.schemaRegistry.ca\``);
      }
      if (backOff.failingMs > this.patienceMs) {
        backOff.reset(false);
        throw this.#refusal(`cannot be used: ${cause}. Check \`kafka.schemaRegistry\`, and that it is up`);
      }
      await backOff.wait(this.#sentence(`cannot be used: ${cause}`), this.signal);
    }
  }

  #refusal(what: string, status?: number): GeoweirError {
    return new RegistryRefusal(this.#sentence(what), status);
  }

  #sentence(what: string): string {
    return redacted(`The schema registry at ${this.#base.href} ${what}.`);
  }
}
