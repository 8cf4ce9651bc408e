// Writes docs/functions.md from the declarations of the functions. Run `npm run build` first.
import { mkdirSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { functionReference } from '../dist/query/reference.js';

const docs = resolve(import.meta.dirname, '../docs');
mkdirSync(docs, { recursive: true });
writeFileSync(resolve(docs, 'functions.md'), functionReference());
