#!/usr/bin/env node
import { existsSync } from 'node:fs';

const main = new URL('../dist/cli/main.js', import.meta.url);
// A package ships with dist/. A fresh checkout builds it on first use.
if (!existsSync(main)) await import('../scripts/set-up.js');
await import(main.href);
