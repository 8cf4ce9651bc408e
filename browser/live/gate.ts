import type { Job } from '../../src/runtime/live/wire.js';
import { element, masthead } from '../elements.js';
import { ask, Refused, useToken } from './client.js';

/** Gets the job's description. Until it can, it says why not, and asks for the token if that would help. */
export async function admit(): Promise<Job> {
  for (;;) {
    try {
      const job = await ask('job');
      document.body.replaceChildren();
      return job;
    } catch (error) {
      await askAgain(error instanceof Refused ? error : new Refused('The job does not answer.', false));
    }
  }
}

function askAgain({ message, needsToken }: Refused): Promise<void> {
  const token = element('input', {
    type: 'password',
    'aria-label': 'Token',
    placeholder: 'Token',
    autocomplete: 'off',
    pattern: ' *[!-~]+ *',
    required: '',
  });
  const form = element(
    'form',
    'panel gate',
    element('h2', {}, needsToken ? 'This job is private' : 'No rows to show'),
    element('p', { role: 'alert' }, message),
    needsToken && token,
    element('button', {}, needsToken ? 'Show the job' : 'Try again'),
  );
  document.body.replaceChildren(masthead('Live page'), form);
  token.focus();
  return new Promise((resolve) => {
    form.addEventListener('submit', (event) => {
      event.preventDefault();
      if (needsToken) useToken(token.value.trim());
      resolve();
    });
  });
}
