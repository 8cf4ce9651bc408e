// The messages of HBase's native protocol, with only the fields that Geoweir uses. The numbers are HBase's.
import protobuf from 'protobufjs';
import type { z } from 'zod';

const { root } = protobuf.parse(`
  syntax = "proto2";
  message Empty {}
  message Named { optional string name = 1; optional bytes value = 2; }
  message Hello { optional Named user = 1; optional string service = 2; optional string codec = 3; }
  message Call { optional uint32 id = 1; optional string method = 3; optional bool hasRequest = 4; }
  message Fault { optional string name = 1; optional string trace = 2; optional bool isFinal = 5; }
  message Reply { optional Fault fault = 2; }

  message Server { optional string host = 1; optional uint32 port = 2; }
  message Location { optional Server server = 2; }
  message Locations { repeated Location locations = 1; }
  message Capabilities { repeated int32 capabilities = 1; }
  message RegionName { optional int32 kind = 1; optional bytes name = 2; }
  message RegionInfo {
    optional bytes start = 3; optional bytes end = 4; optional bool isOffline = 5; optional bool isSplit = 6;
  }

  message Family { optional bytes name = 1; }
  message Range {
    optional bytes start = 1; optional bool hasStart = 2; optional bytes end = 3; optional bool hasEnd = 4;
  }
  message Ranges { repeated Range ranges = 1; }
  message Authorizations { repeated string labels = 1; }
  message Label { optional string expression = 1; }
  message Scan {
    repeated Family families = 1; repeated Named attributes = 2; optional bytes start = 3; optional bytes end = 4;
    optional Named filter = 5; optional uint64 maxBytes = 10;
  }
  message ScanRequest {
    optional RegionName region = 1; optional Scan scan = 2; optional uint64 scanner = 3; optional uint32 rows = 4;
    optional bool close = 5; optional uint64 sequence = 6; optional bool takesPartials = 7;
    optional bool takesHeartbeats = 8;
  }
  message ScanReply { optional uint64 scanner = 2; optional bool hasMore = 3; optional bool hasMoreInRegion = 8; }

  message Qualified { optional bytes qualifier = 1; optional bytes value = 2; optional int32 deleteKind = 4; }
  message FamilyCells { optional bytes family = 1; repeated Qualified cells = 2; }
  message Mutation {
    optional bytes row = 1; optional int32 kind = 2; repeated FamilyCells families = 3; repeated Named attributes = 5;
  }
  message Action { optional uint32 index = 1; optional Mutation mutation = 2; }
  message RegionActions { optional RegionName region = 1; repeated Action actions = 3; }
  message Multi { repeated RegionActions regions = 1; }
  message Outcome { optional Named fault = 3; }
  message RegionOutcomes { repeated Outcome outcomes = 1; optional Named fault = 2; }
  message MultiReply { repeated RegionOutcomes regions = 1; }

  message TableName { optional bytes namespace = 1; optional bytes name = 2; }
  message Table { optional TableName name = 1; repeated Family families = 3; }
  message CreateTable { optional Table table = 1; repeated bytes splits = 2; }
  message Procedure { optional uint64 id = 1; }
  message Thrown { optional string name = 1; optional string trace = 2; }
  message Failure { optional Thrown thrown = 2; }
  message ProcedureState { optional int32 state = 1; optional Failure failure = 5; }
`);

export function encode(type: string, fields: object): Uint8Array {
  const message = root.lookupType(type);
  return message.encode(message.fromObject(fields)).finish();
}

/** Lists are always there, and 64-bit numbers are text. */
export function decode<T>(type: string, bytes: Uint8Array, shape: z.ZodType<T>): T {
  const message = root.lookupType(type);
  return shape.parse(message.toObject(message.decode(bytes), { arrays: true, longs: String }));
}

/** A message after its length. */
export function delimited(message: Uint8Array): Uint8Array {
  return protobuf.Writer.create().bytes(message).finish();
}

/** The message after a length at the start of `bytes`, and what follows it. */
export function undelimited(bytes: Buffer): [message: Uint8Array, rest: Buffer] {
  const reader = protobuf.Reader.create(bytes);
  return [reader.bytes(), bytes.subarray(reader.pos)];
}
