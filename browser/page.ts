// The one script of both pages. A map file carries its rows, and the live page asks the job for them.
import type { MapDocument } from '../src/sinks/map/view.js';
import { showFile } from './file-page.js';
import { showLive } from './live/live-page.js';

const data = document.getElementById('data')?.textContent;
if (data) showFile(JSON.parse(data) as MapDocument);
else void showLive();
