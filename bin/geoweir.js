#!/usr/bin/env node
const { existsSync } = require('node:fs');
const { join } = require('node:path');

const launch = join(__dirname, '../dist/cli/launch.cjs');
// A package ships with dist/. A checkout builds it on first use, and again if that build was cut short.
if (existsSync(join(__dirname, '../dist/build-stamp'))) require(launch);
else import('../scripts/set-up.js').then(() => require(launch));
