import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.StringJoiner;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.hbase.Cell;
import org.apache.hadoop.hbase.CellUtil;
import org.apache.hadoop.hbase.HBaseConfiguration;
import org.apache.hadoop.hbase.LocalHBaseCluster;
import org.apache.hadoop.hbase.TableName;
import org.apache.hadoop.hbase.client.*;
import org.apache.hadoop.hbase.security.visibility.VisibilityClient;
import org.apache.hadoop.hbase.zookeeper.MiniZooKeeperCluster;
import org.apache.hadoop.metrics2.lib.DefaultMetricsSystem;

/** Runs HBase in this process, and then carries out commands from stdin with HBase's own client. */
public class LocalHBase {
  static final HexFormat HEX = HexFormat.of();

  public static void main(String[] settings) throws Throwable {
    Configuration conf = HBaseConfiguration.create();
    for (String setting : settings) conf.set(setting.split("=")[0], setting.split("=")[1]);
    LocalHBaseCluster cluster = null;
    if (!conf.getBoolean("geoweir.client.only", false)) {
      // So that a second region server can start in this process.
      DefaultMetricsSystem.setMiniClusterMode(true);
      var zooKeeper = new MiniZooKeeperCluster(conf);
      zooKeeper.addClientPort(conf.getInt("hbase.zookeeper.property.clientPort", 0));
      zooKeeper.startup(new java.io.File(conf.get("hbase.tmp.dir"), "zookeeper"));
      cluster = new LocalHBaseCluster(conf, 1, 1);
      cluster.startup();
    }
    Connection connection = ConnectionFactory.createConnection(conf);
    System.out.println("> ready");
    var input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      System.out.println("> " + run(cluster, connection, line.split(" ")));
    }
    Runtime.getRuntime().halt(0);
  }

  static Object run(LocalHBaseCluster cluster, Connection connection, String[] words) throws Throwable {
    String[] rest = Arrays.copyOfRange(words, Math.min(2, words.length), words.length);
    switch (words[0]) {
      case "grant":
        for (int tries = 0; ; tries++) {
          try {
            VisibilityClient.addLabels(connection, rest);
            if (!VisibilityClient.setAuths(connection, rest, words[1]).getResult(0).hasException()) return "";
          } catch (Exception notReady) {
            if (tries > 300) throw notReady;
          }
          Thread.sleep(200);
        }
      case "split":
        connection.getAdmin().split(TableName.valueOf(words[1]), HEX.parseHex(words[2]));
        return "";
      case "flush":
        connection.getAdmin().flush(TableName.valueOf(words[1]));
        return "";
      case "halt":
        for (var server : cluster.getLiveRegionServers()) {
          server.getRegionServer().stop("Asked to halt");
          cluster.waitOnRegionServer(server);
        }
        return "";
      case "resume":
        cluster.addRegionServer().start();
        return "";
      default:
        return scan(connection, words[1], words[0].equals("cells"));
    }
  }

  /** Each cell as its row, family, qualifier and value in hex, or else how many there are. */
  static Object scan(Connection connection, String table, boolean listsCells) throws Exception {
    var cells = new StringJoiner(" ");
    long count = 0;
    try (ResultScanner rows = connection.getTable(TableName.valueOf(table)).getScanner(new Scan())) {
      for (Result row : rows) {
        for (Cell cell : row.rawCells()) {
          count++;
          if (!listsCells) continue;
          byte[][] parts = {
            CellUtil.cloneRow(cell), CellUtil.cloneFamily(cell), CellUtil.cloneQualifier(cell), CellUtil.cloneValue(cell)
          };
          cells.add(String.join(",", Arrays.stream(parts).map(HEX::formatHex).toList()));
        }
      }
    }
    return listsCells ? cells : count;
  }
}
