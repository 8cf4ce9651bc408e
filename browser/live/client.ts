import type { Job, Status } from '../../src/runtime/live/wire.js';
import type { FilledSheet } from '../../src/sinks/map/view.js';

interface Answers {
  job: Job;
  status: Status;
  results: FilledSheet;
  table: FilledSheet;
}

/** The job has answered, and will not give rows. */
export class Refused extends Error {
  constructor(
    message: string,
    readonly needsToken: boolean,
  ) {
    super(message);
  }
}

const TOKEN_KEY = 'geoweir-token';
const PATIENCE_MS = 60_000;

/** The token stays with this tab, and travels only in a header, so that no log or history has it. */
export function useToken(token: string): void {
  sessionStorage.setItem(TOKEN_KEY, token);
}

/** Routes are relative, so the page works under any path of a proxy. */
export async function ask<Route extends keyof Answers>(
  route: Route,
  query: Record<string, string> = {},
): Promise<Answers[Route]> {
  const token = sessionStorage.getItem(TOKEN_KEY);
  const response = await fetch(`api/${route}?${new URLSearchParams(query).toString()}`, {
    headers: token === null ? {} : { authorization: `Bearer ${token}` },
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (response.ok) return (await response.json()) as Answers[Route];
  const { status } = response;
  const reason = await response.text();
  throw status === 401 || status === 403 ? new Refused(reason, status === 401) : new Error(reason);
}
