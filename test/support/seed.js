import fc from 'fast-check';

/** Every random test starts from this seed. Set `SEED` to explore other cases. */
export const seed = Number(process.env.SEED ?? 20130113);

fc.configureGlobal({ seed });
