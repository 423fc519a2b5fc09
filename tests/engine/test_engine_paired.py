"""Keyed draws: the same job gets the same numbers, no number is used twice, and the run is like any other."""

from collections import defaultdict

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from random_networks import networks
from random_systems import systems
from reference_checks import assert_cuts_change_nothing
from reference_trace import leaves, read_events
from support import exponential, single_queue, tolerance
from trace_support import one_path, scratch, stop_reason
from tracesim import generate

SEEDS = st.integers(0, 1000)


def draws_by_job(model, folder, events=3000):
    """Map each job, named by its source and its turn there, and each kind of clock, to the durations drawn."""
    assert not one_path(model, folder, events, paired=True)
    names, turns, drawn = {}, defaultdict(int), defaultdict(list)
    for event in read_events(folder):
        for job, to in event.moves:
            if job not in names:
                parent = event.variables.get(("task_of", job))
                origin = names[parent] if parent else event.trigger
                turns[origin] += 1
                names[job] = origin, turns[origin]
            if leaves(to):
                del names[job]
        for clock, job, duration in event.clocks:
            drawn[names.get(job), clock.partition("[")[0] if job else clock].append(duration)
    return drawn


def network(**stations):
    tables = {name: {"service": exponential(0.6), **keys} for name, keys in stations.items()}
    return {"sources": {"in": {"interarrival": exponential(1), "next": "a"}}, "stations": tables}


def forked(copies):
    model = network(a={"next": {"fork": ["b"], "join": "done"}}, b={"count": copies, "next": "done"})
    return model | {"joins": {"done": {}}}


def closed(jobs, **keys):
    return {"stations": network(a={"jobs": jobs, "next": {"a": 0.3, "b": 0.7}}, b={"next": "a", **keys})["stations"]}


def with_other_source(model):
    return model | {"sources": {"other": {"interarrival": exponential(5), "next": "b"}} | model["sources"]}


LOOP = {"next": {"a": 0.3, "exit": 0.7}}
RETRY = {"patience": exponential(1), "on_abandon": "b"}
FAILURE = {"failure": {"up": exponential(9), "down": exponential(1)}}
PAIRS = {
    "servers and order": (
        network(a={"next": "b"}, b=LOOP),
        network(a={"next": "b", "servers": 3}, b=LOOP | {"discipline": "lcfs"}),
    ),
    "a new station and source": (
        network(a={"next": "b"}, b=LOOP),
        with_other_source(network(new={"next": "b"}, a={"next": "new"}, b=LOOP)),
    ),
    "retries": (network(a=RETRY, b={"next": "a"}), network(a=RETRY | {"servers": 2}, b={"next": "a"})),
    "copies": (network(a={"next": "b"}, b={"count": 2}), network(a={"next": {"shortest_of": ["b"]}}, b={"count": 5})),
    "failures and random order": (network(a={}), network(a=FAILURE | {"discipline": "random"})),
    "tasks": (forked(2), forked(3)),
    "closed": (closed(3), closed(4, servers=2)),
}


@pytest.mark.parametrize("change", PAIRS)
def test_a_job_draws_the_same_durations_whatever_else_differs(tmp_path, change):
    first, second = (draws_by_job(model, tmp_path / str(n)) for n, model in enumerate(PAIRS[change]))
    pairs = [pair for key in first.keys() & second.keys() for pair in zip(first[key], second[key], strict=False)]
    assert len(pairs) > 1500
    assert [a for a, _ in pairs] == [b for _, b in pairs]


@settings(max_examples=30)
@given(st.one_of(systems(), networks()), SEEDS, st.lists(st.integers(1, 40), min_size=2, max_size=4))
def test_a_paired_run_follows_the_rules_and_can_be_cut_anywhere(model, seed, lengths):
    assert_cuts_change_nothing(model, seed, lengths, -sum(lengths[:-1]), paired=True)


def exponential_draws(folder):
    """Each draw's leading bits, without the powers of 2 that the random models' means and speeds differ by."""
    rows = pl.read_parquet(folder / "part-*.parquet").with_columns(pl.col("clock").cast(pl.String))
    drawn = rows.filter(pl.col("duration") > 0, ~pl.col("clock").str.starts_with("("))["duration"]
    return np.frexp(drawn.to_numpy())[0].tolist()


@settings(max_examples=25)
@given(st.one_of(systems(timings=["exponential"]), systems(timings=["exponential"], always={"forks", "count"})), SEEDS)
def test_no_number_is_drawn_twice_in_a_run(model, seed):
    with scratch() as folder:
        stop_reason(generate, model, folder, events=600, seed=seed, shards=2, paired=True, workers=1)
        drawn = exponential_draws(folder)
    assert len(set(drawn)) == len(drawn)


def test_streams_that_share_a_counter_draw_different_numbers(tmp_path):
    ring = {f"s{n}": {"service": exponential(1), "next": f"s{(n + 1) % 70}", "jobs": n % 2} for n in range(70)}
    one_path({"stations": ring}, tmp_path, 10_000, paired=True)
    drawn = exponential_draws(tmp_path)
    assert len(set(drawn)) == len(drawn) > 10_000


def test_the_draws_of_neighbouring_jobs_and_purposes_are_independent_and_have_their_law(tmp_path):
    one_path(single_queue(exponential(1), {"dist": "gamma", "shape": 2, "mean": 0.5}), tmp_path, 400_000, paired=True)
    rows, laws = pl.read_parquet(tmp_path / "part-*.parquet"), (stats.expon(), stats.gamma(2, scale=0.25))
    gaps, services = (
        law.cdf(rows.filter(pl.col("clock") == clock)["duration"].to_numpy()[:190_000])
        for clock, law in zip(("arrivals", "server"), laws, strict=True)
    )
    assert min(stats.kstest(each, "uniform").pvalue for each in (gaps, services)) > 1e-4
    correlations = np.corrcoef([gaps[:-1], gaps[1:], services[:-1], services[1:]])[np.triu_indices(4, 1)]
    assert np.abs(correlations).max() < tolerance(len(gaps) ** -0.5, 1)
