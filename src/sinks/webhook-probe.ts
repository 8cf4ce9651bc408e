import { errorFinding, warningFinding, type Finding } from '../model/finding.js';
import type { Log } from '../model/log.js';
import type { HttpService } from '../datastores/http.js';
import { persist } from '../datastores/outage.js';

/** Tries a webhook with a HEAD, which changes nothing. Most take only POST, so few answers show a fault. */
export async function probeWebhook(service: HttpService, log: Log): Promise<Finding[]> {
  const { store } = service;
  const { status } = await persist({ store, log }, () => service.head());
  const answer = `${store} answers a HEAD with HTTP ${status}`;
  if (status === 401) return [errorFinding(`${answer}. Check the credentials in \`url\` and \`headers\`.`)];
  if (status === 403)
    return [warningFinding(`${answer}. If it does so to a POST too, check \`url\` and \`headers\`.`)];
  if (status >= 300 && status < 400)
    return [warningFinding(`${answer}, and no redirect is followed. Put the final address in \`url\`.`)];
  return [];
}
