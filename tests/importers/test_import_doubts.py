"""The tests of regeneration pass sound logs and catch unsound ones."""

import numpy as np
import polars as pl
import pytest

from log_makers import ciw_log, queue_log
from log_support import imported, log_of, read_path
from support import exponential, single_queue
from tracesim.errors import InputError
from tracesim.importers.checks import evidence
from tracesim.importers.infer.arrivals import Stream
from tracesim.trace.run import model_of

SIZE = 5000
RENEWALS = {
    "poisson": lambda rng, size: rng.exponential(1, size),
    "heavy": lambda rng, size: rng.pareto(1.5, size),
    "regular": lambda rng, size: rng.uniform(0.9, 1.1, size),
    "lattice": lambda rng, size: rng.integers(5, 10, size).astype(float),
    "fixed": lambda rng, size: np.full(size, 1 / 3),
}


def stream(gaps, step=0.0):
    times = np.cumsum(gaps)
    instants, sizes = np.unique(np.round(times / step) * step if step else times, return_counts=True)
    return Stream(np.diff(instants), sizes, 1, instants[-1])


@pytest.mark.parametrize("step", [0, 0.01, 0.1, 1])
def test_sound_streams_raise_alarms_no_more_often_than_stated(step):
    rng, alpha, trials = np.random.default_rng(1), 0.02, 150
    most = alpha * trials + 4 * np.sqrt(alpha * trials)
    sizes = rng.choice([40, 300, 2000], trials)
    for name in ("poisson", "heavy", "lattice"):
        assert sum(bool(evidence.dependence(stream(RENEWALS[name](rng, n), step), alpha)) for n in sizes) <= most
    assert sum(bool(evidence.not_exponential(stream(rng.exponential(1, n), step), alpha)) for n in sizes) <= most
    assert sum(bool(evidence.drift(rng.exponential(1, n), alpha)) for n in sizes) <= most


@pytest.mark.parametrize("step", [0, 0.001, 0.1])
@pytest.mark.parametrize("name", RENEWALS)
def test_rounding_is_no_finding_however_long_the_log(name, step):
    found = stream(RENEWALS[name](np.random.default_rng(1), 400_000), step)
    assert evidence.dependence(found, 1e-3) is None
    assert (evidence.not_exponential(found, 1e-3) is None) == (name == "poisson")


def doubts(gaps, tmp_path, services=None, **options):
    services = np.random.default_rng(2).exponential(0.4, len(gaps)) if services is None else services
    return " ".join(log_of(imported(queue_log(gaps, services), tmp_path, **options)).doubts)


def test_unsound_logs_are_doubted(tmp_path):
    rng, position = np.random.default_rng(1), np.arange(SIZE)
    gaps = rng.exponential(1, SIZE)
    assert doubts(gaps, tmp_path) == doubts(rng.lognormal(0, 1, SIZE), tmp_path) == ""
    assert "rarer" in doubts(gaps * (1 + position / SIZE / 2), tmp_path)
    assert "busy and quiet" in doubts(gaps * (1 + 0.4 * np.sin(position / 30)), tmp_path)
    assert "depend on one another" in doubts(gaps * (1 + position % 2), tmp_path)
    assert "drift" in doubts(gaps, tmp_path, rng.exponential(0.3, SIZE) * (1 + position / SIZE))


def two_streams(first, second):
    times = [np.cumsum(first), np.cumsum(second)]
    log = pl.concat(pl.DataFrame({"station": name, "arrival": t}) for name, t in zip("ab", times, strict=True))
    log = log.filter(pl.col("arrival") < min(t[-1] for t in times))
    return log.with_row_index("job").with_columns(departure=pl.col("arrival") + 0.2)


def two_sources(first, second, targets="ab"):
    return {
        "sources": {
            name: {"interarrival": law, "next": to}
            for name, law, to in zip("xy", (first, second), targets, strict=True)
        },
        "stations": {name: {"service": exponential(1), "servers": "inf"} for name in "ab"},
        "measures": {"both": "number(a, b)"},
    }


@pytest.mark.slow
def test_several_streams_must_be_poisson_unless_a_model_gives_their_laws(tmp_path):
    rng, gamma = np.random.default_rng(1), {"dist": "gamma", "shape": 2, "mean": 30}
    assert not log_of(imported(two_streams(rng.exponential(1, SIZE), rng.exponential(30, SIZE)), tmp_path)).doubts
    log = two_streams(rng.exponential(1, 3 * SIZE), rng.gamma(2, 15, SIZE))
    assert "arrivals at b are not Poisson" in log_of(imported(log, tmp_path)).doubts[0]
    run = imported(log, tmp_path, model=two_sources(exponential(1), gamma))
    model = model_of(run)
    assert [(s.name, s.interarrival.dist, s.route.targets) for s in model.sources] == [
        ("x", "exponential", (0,)),
        ("y", "gamma", (1,)),
    ]
    assert (model.log.doubts, list(model.measures), "servers" in model.log.lacks) == ((), ["both"], False)
    assert len(read_path(run).stays) > 0.99 * len(log)
    for wrong, message in (
        (two_sources(exponential(1), exponential(30)), "contradicts the source 'y'"),
        (two_sources(exponential(1.15), gamma), "contradicts the source 'x'"),
        (two_sources(exponential(1), gamma, "aa"), "come from x or y"),
        (single_queue(exponential(1), exponential(1)), "the log's names"),
    ):
        with pytest.raises(InputError, match=message):
            imported(log, tmp_path, model=wrong)


@pytest.mark.parametrize(
    ("law", "name"),
    [
        (exponential(1), "poisson"),
        ({"dist": "deterministic", "value": 1 / 3}, "fixed"),
        ({"dist": "empirical", "values": [5, 6, 7, 8, 9]}, "lattice"),
    ],
)
@pytest.mark.parametrize("digits", [1, 3, 12])
def test_a_true_law_is_accepted_from_rounded_times(law, name, digits, tmp_path):
    log = queue_log(RENEWALS[name](np.random.default_rng(1), SIZE), np.full(SIZE, 0.2))
    log = log.with_columns(pl.col(pl.Float64).round(digits))
    assert not log_of(imported(log, tmp_path, model=single_queue(law, exponential(1)))).doubts


def test_ciw_classes_tell_sources_apart(tmp_path):
    model = {
        "sources": {
            name: {"interarrival": exponential(1 / 0.3), "next": f"desk.{name}"} for name in ("urgent", "routine")
        },
        "stations": {"desk": {"service": exponential(1), "classes": {"urgent": {}, "routine": {}}}},
    }
    found = model_of(imported(ciw_log("preemptive", 1000), tmp_path, model=model))
    assert {s.name: found.places[s.route.targets[0]].name for s in found.sources} == {
        "urgent": "node1.urgent",
        "routine": "node1.routine",
    }


def test_counts_in_which_jobs_come_straight_back_are_doubted(tmp_path):
    rng = np.random.default_rng(1)
    busy = rng.exponential(1, 500)
    idle = rng.exponential(1, 500) * (rng.random(500) < 0.7)
    times = np.cumsum(np.column_stack([idle, busy]).ravel())
    log = pl.DataFrame({"resource": "a", "time": times, "server": [1, 0] * 500, "queue": 0, "capacity": 1})
    assert "come back" in log_of(imported(log, tmp_path)).doubts[0]
