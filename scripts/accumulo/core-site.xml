<?xml version="1.0" encoding="UTF-8"?>
<!-- Hadoop's usual local file system does not flush, so a tablet server that is killed would lose its log. -->
<configuration>
  <property>
    <name>fs.file.impl</name>
    <value>org.apache.hadoop.fs.RawLocalFileSystem</value>
  </property>
</configuration>
