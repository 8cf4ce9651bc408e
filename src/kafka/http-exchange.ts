import { request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import { codeOf, messageOf } from '../model/errors.js';

const MAX_ANSWER_BYTES = 16 << 20;

export interface JsonRequest {
  readonly headers: Readonly<Record<string, string>>;
  /** With one, the request is a POST. */
  readonly body?: string;
  /** `user:password`, for basic authentication. */
  readonly auth?: string;
  readonly ca?: string;
  readonly limitMs: number;
  readonly signal?: AbortSignal;
}

/** `json` is undefined where the body is not JSON. */
export interface JsonAnswer {
  readonly status: number;
  readonly json: unknown;
}

export interface NoAnswer {
  readonly cause: string;
  /** The server's certificate was rejected, so retrying will not help. */
  readonly isUntrusted: boolean;
}

/** Makes one HTTP request for JSON on a new connection, without redirects. `fetch` cannot be given a `ca`. */
export function exchangeJson(url: URL, request: JsonRequest): Promise<JsonAnswer | NoAnswer> {
  const { body, limitMs, ...rest } = request;
  const send = url.protocol === 'https:' ? secureRequest : plainRequest;
  const options = { ...rest, method: body === undefined ? 'GET' : 'POST', agent: false, timeout: limitMs };
  return new Promise<JsonAnswer>((resolve, reject) => {
    const sent = send(url, options, (response) => {
      let text = '';
      response.setEncoding('utf8').on('error', reject);
      response.on('data', (chunk: string) => {
        if ((text += chunk).length > MAX_ANSWER_BYTES) sent.destroy(new Error('its answer is too long'));
      });
      response.on('end', () => resolve({ status: response.statusCode ?? 0, json: jsonIn(text) }));
    });
    sent.on('timeout', () => sent.destroy(new Error(`no answer in ${limitMs / 1000} s`)));
    sent.on('error', reject).end(body);
  }).catch((error: unknown) => ({
    cause: messageOf(error) || (codeOf(error) ?? 'no connection'),
    isUntrusted: /CERT|SIGNATURE/.test(codeOf(error) ?? ''),
  }));
}

/** Whether a status says that the same request may work later. */
export const isPassingStatus = (status: number): boolean => status >= 500 || status === 408 || status === 429;

/** Undefined if the text is not JSON. */
export function jsonIn(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
