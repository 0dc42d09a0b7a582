"""`tail` beside OpenTURNS, in CPU time at equal error, on cases that OpenTURNS gets right.

Its best method there is FORM, then importance sampling about the design point, in large blocks.
Subset simulation is timed too; its own error estimate is taken at its word.
"""

import json
import math
import time
import tomllib

import openturns as ot
from harness import EXAMPLES, ROOT, command, report

from wearout import jobs

FOLDER = ROOT / "tests/fixtures/tails"
ANSWERS = json.loads((FOLDER / "answers.json").read_text())
CASES = ("rp107", "linear10", "linear100", "paraboloid", "corner")
PEERS = {
    "normal": lambda x: ot.Normal(x["mean"], x["sd"]),
    "uniform": lambda x: ot.Uniform(x["low"], x["high"]),
    "triangular": lambda x: ot.Triangular(x["low"], x["mode"], x["high"]),
}


def cpu_seconds(function):
    started = time.process_time()
    return function(), time.process_time() - started


def event_of(case):
    file = tomllib.loads((FOLDER / case["file"]).read_text())
    (mechanism,), inputs = file["mechanisms"].values(), file["parameters"]
    formula = f"log({mechanism['formula'].replace('**', '^')})"
    drawn = [PEERS[x["dist"]](x) for x in inputs.values()]
    is_standard = all(x["dist"] == "normal" for x in inputs.values())
    joint = ot.Normal(len(drawn)) if is_standard else ot.JointDistribution(drawn)
    life = ot.CompositeRandomVector(
        ot.SymbolicFunction([*inputs], [formula]), ot.RandomVector(joint)
    )
    return ot.ThresholdEvent(life, ot.Less(), math.log(case["time"])), joint


def by_form(event, joint):
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(joint.getMean())
    form = ot.FORM(solver, event)
    _, fixed = cpu_seconds(form.run)
    sampler = ot.PostAnalyticalImportanceSampling(form.getResult())
    sampler.setBlockSize(10_000), sampler.setMaximumOuterSampling(5)
    return sampler, fixed


def by_subsets(event, joint):
    sampler = ot.SubsetSampling(event)
    sampler.setBlockSize(1000), sampler.setMaximumOuterSampling(10)
    return sampler, 0.0


def peer_seconds(case, precision):
    """The quickest method, scaled from a short run by the square of its error."""
    found = {}
    for method in (by_form, by_subsets):
        try:
            sampler, fixed = method(*event_of(case))
            sampler.setMaximumCoefficientOfVariation(0)
            _, seconds = cpu_seconds(sampler.run)
        except RuntimeError:
            continue
        result = sampler.getResult()
        error = result.getCoefficientOfVariation()
        if abs(result.getProbabilityEstimate() / case["probability"] - 1) < 4 * error:
            found[method.__name__] = fixed, seconds * (1.96 * error) ** 2
    return min(((fixed + rest / precision**2, name) for name, (fixed, rest) in found.items()))


if __name__ == "__main__":
    ot.TBB.SetThreadsNumber(1)
    ot.Log.Show(ot.Log.ERROR)
    with jobs.connect() as client:
        logic = EXAMPLES / "logic-chip.toml"
        jobs.tail(logic, at=0.6, client=client)
        for question in ({"at": 0.601}, {"probability": 1e-9}):
            times = sorted(
                cpu_seconds(lambda s=s, q=question: jobs.tail(logic, **q, seed=s, client=client))[1]
                for s in range(5)
            )
            report(
                f"logic chip at 1 ppb, to 1%, by {next(iter(question))}",
                f"{times[0]:.2f} to {times[-1]:.2f} s of CPU",
            )
        for name in CASES:
            case, ratios = ANSWERS[name], []
            for precision in (0.01, 0.002):
                options = {"at": case["time"], "precision": precision, "client": client}
                result, own = cpu_seconds(
                    lambda c=case, o=options: jobs.tail(FOLDER / c["file"], **o)
                )
                reached = (result["failed_interval"][0, 1] / result["failed"][0]).item() - 1
                peer, method = peer_seconds(case, reached)
                ratios.append(
                    f"{precision:.1%}: {own:.2f} s, {method} {peer:.1f} s ({peer / own:.0f}x)"
                )
            report(name, "; ".join(ratios))
    for precision in (0.01, 0.0005):
        found = command("tail", logic, "--at", 0.6, "--precision", precision)
        report(f"from the shell, to {precision:.2%}", "{:.1f} s, {:.0f} MB".format(*found))
