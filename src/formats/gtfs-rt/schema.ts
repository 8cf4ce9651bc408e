import type { MessageType } from '../protobuf/message-type.js';
import { parseSchema } from '../protobuf/schema.js';

/** The fields of GTFS Realtime 2.0 that become columns. None is required here, since feeds leave any of them out. */
const DEFINITIONS = `
  syntax = "proto2";
  message FeedHeader { optional string version = 1; optional uint64 timestamp = 3; }
  message FeedEntity {
    optional string id = 1; optional bool is_deleted = 2;
    optional TripUpdate trip_update = 3; optional VehiclePosition vehicle = 4;
  }
  message Trip {
    enum Relationship {
      SCHEDULED = 0; ADDED = 1; UNSCHEDULED = 2; CANCELED = 3; REPLACEMENT = 5; DUPLICATED = 6; DELETED = 7; NEW = 8;
    }
    optional string trip_id = 1; optional string start_time = 2; optional string start_date = 3;
    optional Relationship schedule_relationship = 4; optional string route_id = 5; optional uint32 direction_id = 6;
  }
  message Vehicle {
    enum Access { NO_VALUE = 0; UNKNOWN = 1; WHEELCHAIR_ACCESSIBLE = 2; WHEELCHAIR_INACCESSIBLE = 3; }
    optional string id = 1; optional string label = 2; optional string license_plate = 3;
    optional Access wheelchair_accessible = 4;
  }
  message Position {
    optional float latitude = 1; optional float longitude = 2; optional float bearing = 3;
    optional double odometer = 4; optional float speed = 5;
  }
  enum Occupancy {
    EMPTY = 0; MANY_SEATS_AVAILABLE = 1; FEW_SEATS_AVAILABLE = 2; STANDING_ROOM_ONLY = 3; CRUSHED_STANDING_ROOM_ONLY = 4;
    FULL = 5; NOT_ACCEPTING_PASSENGERS = 6; NO_DATA_AVAILABLE = 7; NOT_BOARDABLE = 8;
  }
  message Carriage {
    optional string id = 1; optional string label = 2; optional Occupancy occupancy_status = 3;
    optional int32 occupancy_percentage = 4; optional uint32 carriage_sequence = 5;
  }
  message VehiclePosition {
    enum Status { INCOMING_AT = 0; STOPPED_AT = 1; IN_TRANSIT_TO = 2; }
    enum Congestion {
      UNKNOWN_CONGESTION_LEVEL = 0; RUNNING_SMOOTHLY = 1; STOP_AND_GO = 2; CONGESTION = 3; SEVERE_CONGESTION = 4;
    }
    optional Trip trip = 1; optional Position position = 2; optional uint32 current_stop_sequence = 3;
    optional Status current_status = 4; optional uint64 timestamp = 5; optional Congestion congestion_level = 6;
    optional string stop_id = 7; optional Vehicle vehicle = 8; optional Occupancy occupancy_status = 9;
    optional uint32 occupancy_percentage = 10; repeated Carriage carriages = 11;
  }
  message StopEvent { optional int32 delay = 1; optional int64 time = 2; optional int32 uncertainty = 3; }
  message StopUpdate {
    enum Relationship { SCHEDULED = 0; SKIPPED = 1; NO_DATA = 2; UNSCHEDULED = 3; }
    optional uint32 stop_sequence = 1; optional StopEvent arrival = 2; optional StopEvent departure = 3;
    optional string stop_id = 4; optional Relationship schedule_relationship = 5;
    optional Occupancy departure_occupancy_status = 7;
  }
  message TripUpdate {
    optional Trip trip = 1; repeated StopUpdate stops = 2; optional Vehicle vehicle = 3;
    optional uint64 timestamp = 4; optional int32 delay = 5;
  }
`;

const schema = parseSchema(DEFINITIONS);

export const FEED_HEADER: MessageType = schema.choose('FeedHeader');
export const FEED_ENTITY: MessageType = schema.choose('FeedEntity');
