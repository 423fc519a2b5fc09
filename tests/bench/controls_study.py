"""What controls gain, and how often their intervals cover."""

import math
import statistics
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from known_models import exponential, fed, system_cases

import analyze
import tracesim

LEVEL = 0.9


def lognormal(sd):
    return {"dist": "lognormal", "mean": 1, "sd": sd}


def exact(model, measure):
    return model, {measure: analyze.exact(model, measure)[0].value}


def cases():
    """Yield a name, a model with its measures' true values, the length of a run, and the number of runs."""
    line = {f"s{n}": {"service": exponential(0.8), "next": f"s{n + 1}" if n < 9 else "exit"} for n in range(10)}
    tail = {"P(passage() > 30)": math.exp(-3), "quantile(passage(), 0.9)": 10 * math.log(10)}
    yield "`mm1`", ("mm1", {"wait(server)": 9}), 10**6, 400
    yield "`mm1`", ("mm1", {"wait(server)": 9} | tail), 200_000, 400
    seldom_full = fed(0.9, "server", {"server": {"service": exponential(1), "capacity": 70}})
    yield "the same with room for 70, which some runs never fill", exact(seldom_full, "number()"), 200_000, 400
    variable = fed(0.8, "server", {"server": {"service": lognormal(2)}})
    yield "one server at load 0.8; lognormal service with sd 2", (variable, {"wait(server)": 10}), 10**6, 400
    yield "`central-server`", exact("central-server", "number(cpu)"), 10**6, 200
    yield "`four-stations`", ("four-stations", {"number()": None}), 10**6, 200
    yield "10 stations in a row at load 0.8", (fed(1, "s0", line), {"passage()": 40}), 10**7, 60
    pool = fed(95, "pool", {"pool": {"servers": 100, "service": lognormal(1)}})
    yield "100 lognormal servers at load 0.95", (pool, {"number()": None, "wait()": None}), 10**7, 60
    yield from ((name, case, 100_000, 200) for name, case in system_cases().items())


def estimated(model, measures, events, seed):
    with tempfile.TemporaryDirectory() as folder:
        run = tracesim.generate(model, Path(folder) / "run", events=events, seed=seed, workers=1)
        return list(analyze.estimate(run, measures, level=LEVEL, controls=True, workers=1))


def cells(results, truth):
    assert not any(result.refusal for result in results)
    truth = statistics.fmean(result.estimate for result in results) if truth is None else truth
    plain = statistics.fmean(result.plain_low <= truth <= result.plain_high for result in results)
    controlled = statistics.fmean(result.low <= truth <= result.high for result in results)
    gain = sum((r.plain_estimate - truth) ** 2 for r in results) / sum((r.estimate - truth) ** 2 for r in results)
    claimed = statistics.median(result.variance_ratio for result in results)
    return [f"{plain:.1%}", f"{controlled:.1%}", *(f"{x:,.{int(x < 10)}f}" for x in (gain, claimed))]


def rows():
    with ProcessPoolExecutor() as pool:
        for name, (model, truths), events, runs in cases():
            tasks = [pool.submit(estimated, model, list(truths), events, 2000 + seed) for seed in range(runs)]
            by_measure = zip(*(task.result() for task in tasks), strict=True)
            for (measure, truth), results in zip(truths.items(), by_measure, strict=True):
                yield [name, f"`{measure}`{' †' * (truth is None)}", f"{events:,}", str(runs), *cells(results, truth)]
