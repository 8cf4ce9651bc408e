import org.apache.sedona.spark.SedonaContext;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;

/** usage: SparkJobs JOB THREADS SCRATCH TABLE TRIPS */
public final class SparkJobs {
  private static final String TRIP_COLUMNS = """
      medallion string, hack_license string, vendor_id string, rate_code string, store_and_fwd_flag string,
      pickup_datetime string, dropoff_datetime string, passenger_count string, trip_time_in_secs string,
      trip_distance string, pickup_longitude double, pickup_latitude double, dropoff_longitude double,
      dropoff_latitude double""";

  public static void main(String[] args) {
    String job = args[0];
    SparkSession spark = SedonaContext.create(SedonaContext.builder()
        .master("local[" + args[1] + "]")
        .config("spark.sql.shuffle.partitions", args[1])
        .config("spark.local.dir", args[2])
        .config("spark.sql.warehouse.dir", args[2] + "/warehouse")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.ui.enabled", false)
        .config("spark.log.level", "WARN")
        .getOrCreate());
    spark.read().option("header", true).csv(args[3]).createOrReplaceTempView("reference");
    spark.read().option("header", true).schema(TRIP_COLUMNS).csv(args[4]).createOrReplaceTempView("trips");

    boolean zones = job.equals("zones");
    String shapes = zones
        ? "select int(id) as id, explode(ST_Dump(ST_GeomFromText(geom))) as geom from reference"
        : "select int(PLACEID) as id, " + onPlane("ST_X(ST_GeomFromText(the_geom))", "ST_Y(ST_GeomFromText(the_geom))")
            + " as geom from reference";
    // The hour is cut from the text, since parsing timestamps is a large cost in Spark.
    String query = """
        select /*+ broadcast(r) */ hour, id, %s
        from (select medallion, left(pickup_datetime, 13) as hour, %s as geom from trips) t join (%s) r on %s
        group by hour, id""".formatted(
            job.equals("distinct") ? "count(distinct medallion)" : "count(*)",
            zones ? "ST_Point(pickup_longitude, pickup_latitude)" : onPlane("pickup_longitude", "pickup_latitude"),
            shapes,
            zones ? "ST_Contains(r.geom, t.geom)" : "ST_Distance(r.geom, t.geom) <= 50");

    StringBuilder csv = new StringBuilder("window_start,id,n\n");
    for (Row row : spark.sql(query).collectAsList()) {
      csv.append(row.getString(0).replace(' ', 'T') + ":00:00.000Z," + row.getInt(1) + "," + row.getLong(2) + "\n");
    }
    System.out.print(csv);
    spark.stop();
  }

  private static String onPlane(String lon, String lat) {
    return "ST_Point(" + lon + " * " + Plane.EAST + "d, " + lat + " * " + Plane.NORTH + "d)";
  }
}
