"""An objective that wraps an outside program: a circuit simulator's batch run.

It runs `ngspice -b` if that is installed. If not, this file stands in for it, as a program that
reads the same netlist and prints the same measurements. To wrap your own program, change NETLIST,
COMMAND and the pattern that finds the results.
"""

import math
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

COMMAND = ["ngspice", "-b"] if shutil.which("ngspice") else [sys.executable, "-S", __file__]
NETLIST = """RC low-pass filter with a load
V1 in 0 DC 0 AC 1
R1 in out {r!r}
C1 out 0 {c!r}
R2 out 0 {load!r}
.control
ac dec 50 10 1meg
meas ac passed find vdb(out) at=1k
meas ac stopped find vdb(out) at=100k
quit
.endc
.end
"""


def measure(r, c, load):
    """The gains in dB at 1 kHz and at 100 kHz. Whatever it raises counts as a failed evaluation."""
    # A folder for each run, since many go on at once.
    with tempfile.TemporaryDirectory() as folder:
        netlist = Path(folder, "filter.cir")
        netlist.write_text(NETLIST.format(r=r, c=c, load=load))
        run = subprocess.run([*COMMAND, netlist], cwd=folder, capture_output=True, text=True)
    found = dict(re.findall(r"^(passed|stopped)\s*=\s*(\S+)", run.stdout, re.MULTILINE))
    if run.returncode or len(found) < 2:
        raise RuntimeError(f"the simulator gave no result: {run.stderr.strip()[-200:]}")
    return {name: float(text) for name, text in found.items()}


def cost(r, c, load):
    """How far the filter is from losing 1 dB at 1 kHz and 32 dB at 100 kHz."""
    gains = measure(r, c, load)
    return (gains["passed"] + 1) ** 2 + (gains["stopped"] + 32) ** 2


def _stand_in(netlist):
    lines = map(str.split, Path(netlist).read_text().splitlines())
    parts = {words[0]: float(words[3]) for words in lines if words[0] in ("R1", "C1", "R2")}
    for name, hertz in (("passed", 1e3), ("stopped", 1e5)):
        gain = 1 / (1 + parts["R1"] * (1 / parts["R2"] + 2j * math.pi * hertz * parts["C1"]))
        print(f"{name} = {20 * math.log10(abs(gain)):e}")


if __name__ == "__main__":
    _stand_in(sys.argv[1])
