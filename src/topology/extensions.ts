import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { z } from 'zod';
import { at, codeOf, messageOf, placed, SpecError, UsageError } from '../model/errors.js';
import { fileFault, shownPath } from '../model/paths.js';
import { stepKind, type StepKind } from '../operators/step.js';
import { planUserStep, userStepSpec } from '../operators/user-step.js';
import type { Declaration } from '../query/functions/declare.js';
import {
  codeSpec,
  declareUserFunction,
  identifierSpec,
  userFunctionSpec,
} from '../query/functions/user-function.js';
import { checkSettings } from './check-settings.js';
import { isReservedFunction } from './reserved-functions.js';
import { extensionsSpec } from './spec.js';

/** What the modules that a topology names add to it. */
export interface Extensions {
  readonly functions: Declaration[];
  readonly steps: Record<string, StepKind>;
  /** A hash of each module's text. */
  readonly digests: string[];
}

/** An extension's step replaces any other built-in one of its name, so that a new built-in breaks no topology. */
const RESERVED_STEPS = 'name where cql cql2 select set join aggregate top geofence dedupe sql'.split(' ');

const moduleSpec = z.object({
  functions: z.record(identifierSpec, userFunctionSpec).optional(),
  steps: z.record(identifierSpec, codeSpec).optional(),
});

/** Loads the modules named in `extensions`. A malformed setting is ignored here, as the spec will refuse it. */
export function loadExtensions(setting: unknown, folderOf: (path: string) => string): Extensions {
  const all: Extensions = { functions: [], steps: {}, digests: [] };
  (extensionsSpec.safeParse(setting).data ?? []).forEach((path, index) =>
    at(['extensions', index], () => addModule(resolve(folderOf(path), path), all)),
  );
  return all;
}

function addModule(path: string, all: Extensions): void {
  const file = shownPath(path);
  try {
    all.digests.push(createHash('sha256').update(readFileSync(path)).digest('base64'));
  } catch (cause) {
    throw new UsageError(`Cannot read ${file}: ${fileFault(cause)}.`, { cause });
  }
  const exported = exportsOf(path);
  const { functions, steps } = inModule(file, [], () => checked(moduleSpec, exported));
  if (!functions && !steps) throw new UsageError(`${file} exports neither \`functions\` nor \`steps\`.`);
  const refuse = (what: string, name: string): never => {
    throw new UsageError(`${file}: There is already a ${what} \`${name}\`. Give yours another name.`);
  };
  for (const [name, definition] of Object.entries(functions ?? {})) {
    const lower = name.toLowerCase();
    const isAdded = all.functions.some((other) => other.name.toLowerCase() === lower);
    if (isAdded || isReservedFunction(lower)) refuse('function', name);
    all.functions.push(declareUserFunction(name, definition));
  }
  for (const [name, define] of Object.entries(steps ?? {})) {
    if (RESERVED_STEPS.includes(name) || name in all.steps) refuse('step', name);
    all.steps[name] = stepKind(z.unknown(), (settings, input, planner) => {
      let definition: unknown;
      try {
        definition = define(structuredClone(settings ?? {}));
      } catch (cause) {
        throw new UsageError(messageOf(cause), { cause });
      }
      return inModule(file, ['steps', name], () =>
        planUserStep(name, checked(userStepSpec, definition), input, planner),
      );
    });
  }
}

function exportsOf(path: string): object {
  try {
    const exported: unknown = createRequire(path)(path);
    return Object.fromEntries(Object.entries(exported ?? {}));
  } catch (cause) {
    const fault =
      codeOf(cause) === 'ERR_REQUIRE_ASYNC_MODULE'
        ? 'An extension cannot use `await` at its top level. Read files with `readFileSync`.'
        : String(cause).split('\n')[0];
    const stack = cause instanceof Error ? (cause.stack ?? '') : '';
    const line = /^:\d+/.exec(stack.split(path).at(1) ?? '')?.[0] ?? '';
    throw new UsageError(`Cannot load ${shownPath(path)}${line}: ${fault}`, { cause });
  }
}

function checked<T>(spec: z.ZodType<T>, given: unknown): T {
  const result = checkSettings(spec, given);
  if ('errors' in result) throw result.errors[0];
  return result.value;
}

/** Runs `work`, and prefixes any error about a setting with the module's file and the path into its exports. */
function inModule<T>(file: string, path: readonly string[], work: () => T): T {
  try {
    return work();
  } catch (error) {
    const inside = error instanceof SpecError ? placed(path, error) : error;
    if (!(inside instanceof SpecError)) throw error;
    throw new UsageError(`In ${file}, at \`${inside.path.join('.')}\`: ${inside.message}`, { cause: error });
  }
}
