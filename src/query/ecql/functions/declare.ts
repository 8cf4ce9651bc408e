import { callSql } from '../../cql/onto-sql.js';
import { lowered, type Declaration, type Signature } from '../../functions/declare.js';
import { twoValued } from '../comparisons.js';

/** An ECQL function. `names` has any aliases after a space, and the example is a filter that is true. */
export function ecql(
  names: string,
  description: string,
  example: string,
  ...signatures: Signature[]
): Declaration {
  const [name, ...aliases] = names.split(' ');
  return { name, aliases, description, example: [example, 'true'], signatures, convertsArguments: true };
}

/** An ECQL function that is a SQL function by another name. */
export function sameAs(
  names: string,
  sqlName: string,
  parameters: Parameters<typeof lowered>[0],
  returns: string,
  example: string,
): Declaration {
  const signature = lowered(parameters, returns, (args, site) => {
    const result = callSql(sqlName, args, site);
    return returns === 'boolean' ? twoValued(result) : result;
  });
  return ecql(names, `As \`${sqlName}\`.`, example, signature);
}
