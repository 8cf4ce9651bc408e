import { expect, it } from 'vitest';
import { gathered } from '../../src/kafka/gathered.js';

it('questions of one owner and kind share a request, unless it has already started', async () => {
  const [owner, other] = [{}, {}];
  let late;
  const ask = gathered(async (_, questions) => {
    late ??= ask(owner, 'a', 5);
    return questions.join();
  });
  const answers = [ask(owner, 'a', 1), ask(owner, 'b', 2), ask(other, 'a', 3), ask(owner, 'a', 4)];
  expect(await Promise.all(answers)).toEqual(['1,4', '2', '3', '1,4']);
  expect(await late).toBe('5');
});

it('a request that fails does not fail the next', async () => {
  const owner = {};
  const ask = gathered(async (_, [question]) => question());
  await expect(ask(owner, '', () => Promise.reject(new Error('no answer')))).rejects.toThrow('no answer');
  expect(await ask(owner, '', () => 'answer')).toBe('answer');
});
