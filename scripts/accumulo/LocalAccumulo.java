import java.io.BufferedReader;
import java.io.File;
import java.io.InputStreamReader;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.StringJoiner;
import java.util.TreeSet;
import org.apache.accumulo.core.client.Accumulo;
import org.apache.accumulo.core.client.AccumuloClient;
import org.apache.accumulo.core.data.Key;
import org.apache.accumulo.core.data.Range;
import org.apache.accumulo.core.fate.zookeeper.ZooUtil.NodeMissingPolicy;
import org.apache.accumulo.core.security.Authorizations;
import org.apache.accumulo.minicluster.ServerType;
import org.apache.accumulo.miniclusterImpl.MiniAccumuloClusterImpl;
import org.apache.accumulo.miniclusterImpl.MiniAccumuloConfigImpl;
import org.apache.hadoop.io.Text;

/** Starts Accumulo, and then carries out commands from stdin with Accumulo's own client. */
public class LocalAccumulo {
  static final HexFormat HEX = HexFormat.of();

  /** Takes ZooKeeper's port and the root password, and then a folder, unless it is to be only a client. */
  public static void main(String[] args) throws Exception {
    MiniAccumuloClusterImpl cluster = null;
    if (args.length > 2) {
      var config = new MiniAccumuloConfigImpl(new File(args[2]), args[1]);
      config.setInstanceName("local").setNumTservers(1).setZooKeeperPort(Integer.parseInt(args[0]));
      config.setZooKeeperStartupTime(90_000);
      config.setSiteConfig(
          Map.of(
              "rpc.bind.addr", "127.0.0.1",
              "rpc.advertise.addr", "127.0.0.1",
              "general.micrometer.enabled", "false",
              "manager.recovery.delay", "0s"));
      cluster = new MiniAccumuloClusterImpl(config);
      cluster.start();
    }
    AccumuloClient client = Accumulo.newClient().to("local", "127.0.0.1:" + args[0]).as("root", args[1]).build();
    System.out.println("> ready");
    var input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      System.out.println("> " + run(cluster, client, line.split(" ")));
    }
    // Whoever started this has gone.
    ProcessHandle.current().descendants().forEach(ProcessHandle::destroyForcibly);
    Runtime.getRuntime().halt(0);
  }

  static Object run(MiniAccumuloClusterImpl cluster, AccumuloClient client, String[] words) throws Exception {
    switch (words[0]) {
      case "grant":
        var labels = new Authorizations(Arrays.copyOfRange(words, 2, words.length));
        client.securityOperations().changeUserAuthorizations(words[1], labels);
        return "";
      case "split":
        client.tableOperations().addSplits(words[1], new TreeSet<>(List.of(new Text(HEX.parseHex(words[2])))));
        return "";
      case "flush":
        client.tableOperations().flush(words[1], null, null, true);
        return "";
      case "halt":
        cluster.getClusterControl().stop(ServerType.TABLET_SERVER);
        // The manager would otherwise wait half a minute for the server's lock to expire.
        var zooKeeper = cluster.getServerContext().getZooReaderWriter();
        String locks = cluster.getServerContext().getZooKeeperRoot() + "/tservers";
        for (String server : zooKeeper.getChildren(locks)) {
          zooKeeper.recursiveDelete(locks + "/" + server, NodeMissingPolicy.SKIP);
        }
        return "";
      case "resume":
        cluster.getClusterControl().start(ServerType.TABLET_SERVER);
        return "";
      default:
        return scan(client, words[1], words[0].equals("cells"));
    }
  }

  /** Each cell as its row, family, qualifier, value and label in hex, or else how many there are. */
  static Object scan(AccumuloClient client, String table, boolean listsCells) throws Exception {
    var cells = new StringJoiner(" ");
    long count = 0;
    try (var scanner = client.createBatchScanner(table)) {
      scanner.setRanges(List.of(new Range()));
      for (var cell : scanner) {
        count++;
        if (!listsCells) continue;
        Key key = cell.getKey();
        byte[][] parts = {
          key.getRowData().toArray(),
          key.getColumnFamilyData().toArray(),
          key.getColumnQualifierData().toArray(),
          cell.getValue().get(),
          key.getColumnVisibilityData().toArray()
        };
        cells.add(String.join(",", Arrays.stream(parts).map(HEX::formatHex).toList()));
      }
    }
    return listsCells ? cells : count;
  }
}
