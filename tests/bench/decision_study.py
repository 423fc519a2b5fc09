"""How often differences cover, and how often the search finds the least staffing, on models with exact values."""

import functools
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import analyze
import tracesim

RUNS, SEARCHES, LEVEL = 800, 100, 0.9
CENTRE = Path(__file__).with_name("centre.toml")
SERVICE_LEVEL = "service_level(agents, 1/3)"
# A model, the settings of A and of B, the measures, and the length of each run.
CASES = {
    "M/M/1 at load 0.8, to 5% faster": (
        "mm1",
        [{"arrivals.interarrival.rate": 0.8, "server.service.rate": rate} for rate in (1, 1.05)],
        ["wait(server)", "quantile(visit(server), 0.9)"],
        200_000,
    ),
    "94 agents to 95, with hang-ups": (
        CENTRE,
        [{}, {"agents.servers": 95}],
        [SERVICE_LEVEL, "abandonment(agents)"],
        200_000,
    ),
    "`central-server`, to two CPUs": (
        "central-server",
        [{}, {"cpu.servers": 2}],
        ["number(cpu)", "throughput(cpu)"],
        100_000,
    ),
    "`central-server`, to one more job": (
        "central-server",
        [{}, {"terminals.jobs": 11}],
        ["visit(cpu)"],
        100_000,
    ),
}
# Whether the runs are keyed, and what B adds to A's seed.
WAYS = {"independent": (False, 10**6), "paired": (True, 0), "one seed": (False, 0)}


def compared(case, way, seed):
    (model, designs, measures, events), (paired, offset) = case, way
    with tempfile.TemporaryDirectory() as folder:
        common = {"events": events, "paired": paired, "workers": 1}
        a, b = (
            tracesim.generate(model, Path(folder) / str(n), seed=seed + n * offset, settings=settings, **common)
            for n, settings in enumerate(designs)
        )
        return list(analyze.diff(a, b, measures, level=LEVEL, workers=1))


def difference_rows(cases=CASES, runs=RUNS):
    with ProcessPoolExecutor() as pool:
        for name, case in cases.items():
            model, designs, measures, events = case
            exact_a, exact_b = (analyze.exact(model, measures, settings=settings) for settings in designs)
            found = {
                label: list(pool.map(functools.partial(compared, case, way), range(runs), chunksize=10))
                for label, way in WAYS.items()
            }
            for n, measure in enumerate(measures):
                truth, results = exact_b[n].value - exact_a[n].value, {k: [r[n] for r in v] for k, v in found.items()}
                covered = [statistics.fmean(r.low <= truth <= r.high for r in each) for each in results.values()]
                independent, paired, _ = (statistics.variance(r.estimate for r in each) for each in results.values())
                shares = (f"{share:.1%}" for share in covered)
                yield [name, f"`{measure}`", f"{events:,}", *shares, f"{independent / paired:.3g}"]


def staffed(target, seed):
    found = analyze.sweep(CENTRE, {"agents.servers": "80:109"}, target=target, seed=seed, workers=1)
    return found.best, sum(result.events for result in found)


def staffing_rows(searches=SEARCHES):
    with ProcessPoolExecutor() as pool:
        for measure, comparison, bound in ((SERVICE_LEVEL, ">=", 0.8), ("abandonment(agents)", "<=", 0.02)):
            values = {
                n: analyze.exact(CENTRE, measure, settings={"agents.servers": n})[0].value for n in range(80, 110)
            }
            least = min(n for n, value in values.items() if (value >= bound) == (comparison == ">="))
            margin = min(abs(values[n] - bound) for n in (least - 1, least))
            target = f"{measure} {comparison} {bound}"
            bests, events = zip(*pool.map(functools.partial(staffed, target), range(searches)), strict=True)
            hits = f"{bests.count({'agents.servers': least})} of {searches}"
            yield [f"`{target}`", str(least), f"{margin:.2g}", hits, f"{statistics.median(events):,.0f}"]
