"""Many populations beside one of as many devices, and their memory."""

import tempfile
from pathlib import Path

from harness import EXAMPLES, command, race, report

from wearout import jobs

AUTOMOTIVE = EXAMPLES / "automotive.toml"
UNKNOWN = '{{ dist = "normal", mean = {}, sd = {}, uncertain = true }}'.format
CHANGES = {
    "Ea = 0.75": (0.75, 0.03),
    "gamma = 6": (6, 0.2),
    "Ea = 0.8": (0.8, 0.05),
    "A = 1.4e8": (1.4e8, 1e7),
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, jobs.connect() as client:
        text, logic = (EXAMPLES / "logic-chip.toml").read_text(), Path(folder, "logic-chip.toml")
        for line, fields in CHANGES.items():
            text = text.replace(f"\n{line}\n", f"\n{line.split()[0]} = {UNKNOWN(*fields)}\n")
        logic.write_text(text)
        for path in (logic, AUTOMOTIVE):
            options = {"at": "25y", "client": client}
            jobs.uncertainty(path, draws=20, samples=1e6, **options)
            times = race(
                {
                    "draws": lambda p=path, o=options: jobs.uncertainty(
                        p, draws=1000, samples=1e6, **o
                    ),
                    "one": lambda p=path, o=options: jobs.simulate(p, 1e9, **o),
                },
                rounds=1,
            )
            report(
                f"{path.stem}: 1,000 draws of 1e6, and one of 1e9",
                "{draws:.1f} s, {one:.1f} s".format(**times)
                + f" ({times['draws'] / times['one']:.2f}x)",
            )
        for draws in (20, 200):
            found = command("uncertainty", logic, "--samples", 1e6, "--draws", draws)
            report(f"{draws} draws from the shell", "{:.1f} s, {:.0f} MB".format(*found))
