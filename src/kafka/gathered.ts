import { setImmediate as yieldTurn } from 'node:timers/promises';

interface Queue<Question, Answer> {
  last: Promise<unknown>;
  next?: { readonly questions: Question[]; readonly answer: Promise<Answer> };
}

/**
 * Coalesces the requests that many tasks make at about the same time. Questions with the same `owner` and `kind` share
 * one request, with one in flight at a time. It starts after all of them were asked, so no answer is stale.
 */
export function gathered<Owner extends object, Question, Answer>(
  askAll: (owner: Owner, questions: Question[]) => Promise<Answer>,
): (owner: Owner, kind: string, question: Question) => Promise<Answer> {
  const owners = new WeakMap<Owner, Map<string, Queue<Question, Answer>>>();
  return (owner, kind, question) => {
    const queues = owners.get(owner) ?? new Map<string, Queue<Question, Answer>>();
    const queue = queues.get(kind) ?? { last: Promise.resolve() };
    owners.set(owner, queues.set(kind, queue));
    if (!queue.next) {
      const questions: Question[] = [];
      const answer = queue.last.then(async () => {
        await yieldTurn();
        queue.next = undefined;
        return askAll(owner, questions);
      });
      queue.next = { questions, answer };
      queue.last = answer.catch(() => undefined);
    }
    queue.next.questions.push(question);
    return queue.next.answer;
  };
}
