import { ExpressionError } from '../../model/errors.js';
import { advice, coercionCost, convert, described } from '../coerce.js';
import { withArticle } from '../convert.js';
import {
  parameterAt,
  type Declaration,
  type Parameter,
  type Signature,
  type Site,
} from '../functions/declare.js';
import type { Typed } from '../typed.js';
import { canCast, checkCast } from './casts.js';

const MAX_ARGUMENTS = 10_000;

/** Dearer than any conversion that needs no cast. */
const CAST_COST = 10;

export function signatureText(name: string, { parameters }: Signature): string {
  const texts = parameters.map(({ name, type, repeats }) => `${name}: ${type}${repeats ? ', ...' : ''}`);
  return `${name}(${texts.join(', ')})`;
}

function takesCount({ parameters }: Signature, count: number): boolean {
  return parameters.at(-1)?.repeats ? count >= parameters.length : count === parameters.length;
}

function costOf(arg: Typed, { type }: Parameter, declaration: Declaration): number {
  if (type === 'any') return 0;
  const mayCast = declaration.convertsArguments === true && canCast(arg.type, type);
  return coercionCost(arg, type) ?? (mayCast ? CAST_COST : Infinity);
}

function mismatch(args: readonly Typed[], { declaration, offset }: Site): ExpressionError {
  const { name, signatures } = declaration;
  const forms =
    declaration.usage === undefined
      ? signatures.map((each) => signatureText(name, each))
      : [declaration.usage];
  const usage = `Write ${forms.map((form) => `\`${form}\``).join(' or ')}.`;
  const candidates = signatures.filter((each) => takesCount(each, args.length));
  if (candidates.length === 0) {
    const count = `${args.length} argument${args.length === 1 ? '' : 's'}`;
    return new ExpressionError(`\`${name}\` does not take ${count}. ${usage}`, offset);
  }
  const faults = candidates.map(({ parameters }) => {
    const index = args.findIndex(
      (arg, i) => costOf(arg, parameterAt(parameters, i), declaration) === Infinity,
    );
    return { index, parameter: parameterAt(parameters, index) };
  });
  const { index, parameter } = faults.reduce((best, fault) => (fault.index >= best.index ? fault : best));
  const wanted = `\`${name}\` needs ${withArticle(parameter.type)} as its \`${parameter.name}\``;
  const mend = parameter.type === 'any' ? '' : advice(args[index], parameter.type);
  return new ExpressionError(
    `${wanted}, but this is ${described(args[index])}.${mend || ` ${usage}`}`,
    args[index].offset,
  );
}

/** Checks a call against the signature that needs the least conversion. Of equals, the first is taken. */
export function checkCall(args: readonly Typed[], site: Site): Typed {
  const { declaration, zone, offset } = site;
  if (args.length > MAX_ARGUMENTS)
    throw new ExpressionError(`A function takes at most ${MAX_ARGUMENTS} arguments.`, offset);
  let best: Signature | undefined;
  let bestCost = Infinity;
  for (const each of declaration.signatures.filter((signature) => takesCount(signature, args.length))) {
    const cost = args.reduce(
      (sum, arg, i) => sum + costOf(arg, parameterAt(each.parameters, i), declaration),
      0,
    );
    if (cost < bestCost) [best, bestCost] = [each, cost];
  }
  if (!best) throw mismatch(args, site);
  const { parameters } = best;
  const converted = args.map((arg, index) => {
    const { type } = parameterAt(parameters, index);
    if (type === 'any' || type === 'null') return arg;
    if (coercionCost(arg, type) !== undefined) return convert(arg, type, zone);
    return checkCast(arg, { to: type, lenient: false, offset: arg.offset }, zone);
  });
  return best.build(converted, site);
}
