import { GeoweirError } from './errors.js';

/** A problem that `check --connect` found with a service. An error would stop the job. The message says the fix. */
export interface Finding {
  readonly severity: 'error' | 'warning';
  readonly message: string;
}

export const errorFinding = (message: string): Finding => ({ severity: 'error', message });

export const warningFinding = (message: string): Finding => ({ severity: 'warning', message });

/** Runs `probe`, and turns a `GeoweirError` from it into a finding. A bug is still thrown. */
export async function findingsOf(probe: () => Promise<readonly Finding[]>): Promise<readonly Finding[]> {
  try {
    return await probe();
  } catch (error) {
    if (error instanceof GeoweirError) return [errorFinding(error.message)];
    throw error;
  }
}
