import { GeoweirError } from './errors.js';

/** Something that a look at a service found amiss. An error would stop the job. The message gives the cure. */
export interface Finding {
  readonly severity: 'error' | 'warning';
  readonly message: string;
}

export const errorFinding = (message: string): Finding => ({ severity: 'error', message });

export const warningFinding = (message: string): Finding => ({ severity: 'warning', message });

/** What `probe` finds, or the failure that cut it short. A bug is still thrown. */
export async function findingsOf(probe: () => Promise<readonly Finding[]>): Promise<readonly Finding[]> {
  try {
    return await probe();
  } catch (error) {
    if (error instanceof GeoweirError) return [errorFinding(error.message)];
    throw error;
  }
}
