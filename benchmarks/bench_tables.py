"""Reading a million rows, against another installation: bench_tables.py [PYTHON [TABLE...]].

PYTHON is the interpreter of an environment that holds the release to compare with. Each reading
is a fresh process; its memory is the growth of its peak resident size.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

ROWS = 1_000_000

READ = """
import importlib, json, re, sys, time
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
try:
    reader = importlib.import_module("wearout.inputs.life.read")
except ImportError:
    reader = importlib.import_module("wearout.jobs.life.read")
before, began = peak(), time.perf_counter()
data = reader.read_life_data(sys.argv[1])
print(json.dumps([time.perf_counter() - began, peak() - before, data.fingerprint]))
"""

TABLES = {
    "list": ("time", "{t}"),
    "marked": ("time", "{t}{mark}"),
    "plain": ("time,status,count", "{t},{status},1"),
    "wide": ("Serial,Lot,Temp (C),Vt,Time (h),Status", "U{i},L{lot},125,0.{i},{t},{status}"),
    "quoted": ('"","time","status"', '"{i}",{t},"{status}"'),
    "commas": ("time;status", "{comma};{status}"),
    "spaces": ("time status", "{t} {status}"),
    "intervals": ("start,end", "{t},{end}"),
}


def write(path: Path, top: str, row: str) -> None:
    lives = 1 + 1000 * np.random.default_rng(0).weibull(2, ROWS)
    with path.open("w") as file:
        print(top, file=file)
        for i, life in enumerate(lives.tolist()):
            t, failed = f"{life:.4f}", i % 4 > 0
            cells = {"status": "SF"[failed], "mark": "" if failed else "+", "lot": i % 7}
            cells |= {"comma": t.replace(".", ","), "end": f"{life + 24:.4f}" if failed else ""}
            print(row.format(i=i + 1, t=t, **cells), file=file)


def read(python: str, path: Path) -> tuple[float, float, str]:
    return json.loads(subprocess.check_output([python, "-c", READ, path], cwd=path.parent))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[2:] or TABLES:
            write(path := Path(folder, f"{name}.csv"), *TABLES[name])
            seconds, megabytes, rows = read(sys.executable, path)
            line = f"{name:10} {seconds:5.2f} s {megabytes:4.0f} MB"
            if len(sys.argv) > 1:
                their_seconds, their_megabytes, their_rows = read(sys.argv[1], path)
                assert rows == their_rows, "the two read different rows"
                line += f"   release {their_seconds:5.2f} s {their_megabytes:4.0f} MB"
                line += f"   ratios {seconds / their_seconds:.2f} {megabytes / their_megabytes:.2f}"
            print(line, flush=True)


if __name__ == "__main__":
    main()
