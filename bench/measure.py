"""Runs a command on some cores, with its stdout sent to a file, and prints what it cost as JSON.

usage: measure.py CORES OUTPUT COMMAND...
"""
import json
import os
import subprocess
import sys
import time

cores, output, *command = sys.argv[1:]
os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-int(cores):])
with open(output, "wb") as stdout:
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=stdout).pid, 0)
    seconds = time.perf_counter() - start
print(json.dumps({"seconds": seconds, "cpuSeconds": usage.ru_utime + usage.ru_stime, "peakMB": usage.ru_maxrss * 1024 / 1e6}))
sys.exit(1 if status else 0)
