#!/usr/bin/env node
const { existsSync } = require('node:fs');
const { join } = require('node:path');

const launch = join(__dirname, '../dist/cli/launch.cjs');
// A package ships with dist/. A fresh checkout builds it on first use.
if (existsSync(launch)) require(launch);
else import('../scripts/set-up.js').then(() => require(launch));
