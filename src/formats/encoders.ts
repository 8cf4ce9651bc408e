import { jsonRecordEncoder } from './json/encoder.js';

export const recordEncoders = { json: jsonRecordEncoder };
