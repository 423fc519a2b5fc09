"""The random choices of real systems against theory. The reference simulator can only say that they are possible."""

import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from reference_trace import read_events
from support import exponential, single_queue, tolerance
from trace_support import one_path

LEVEL = 1e-5


def events_of(model, folder, events):
    assert not one_path(model, folder, events)
    return read_events(folder)[1:]


def assert_shares(counts, shares):
    assert set(counts) == set(shares)
    expected = [counts.total() * share for share in shares.values()]
    assert stats.chisquare([counts[key] for key in shares], expected).pvalue > LEVEL


@pytest.mark.parametrize("jobs", [3, 150])
def test_random_order_takes_each_job_that_the_pool_can_serve_with_equal_chance(tmp_path, jobs):
    sizes = {"x": jobs, "y": 2 * jobs, "z": jobs, "later": jobs}
    classes = {
        name: {"next": f"desk.{name}", "jobs": size, "priority": 1 + (name == "later")} for name, size in sizes.items()
    }
    pools = {"some": {"serves": ["x", "y"]}, "all": {"servers": 2}}
    model = {
        "stations": {"desk": {"discipline": "random", "service": exponential(1), "classes": classes, "pools": pools}}
    }
    assert not one_path(model, tmp_path, 12_000)
    rng, waiting, ranks = np.random.default_rng(1), {}, {"some": [], "all": []}
    for event in read_events(tmp_path):
        waiting |= dict(event.moves)
        for clock, job, _ in event.clocks:
            pool = clock.partition(":")[2]
            places = ["desk.x", "desk.y", *["desk.z"] * (pool == "all")]
            rivals = [other for other, place in waiting.items() if place in places]
            # By arrival and by number, since a bias could follow either.
            ranks[pool].append([(line.index(job) + rng.random()) / len(line) for line in (rivals, sorted(rivals))])
            del waiting[job]
    for found in ranks.values():
        assert stats.kstest(found, "uniform", axis=0).pvalue.min() > LEVEL


@pytest.mark.parametrize("choices", [2, 3])
@pytest.mark.parametrize("lengths", [(3, 1, 4, 0, 2), (1, 1, 1, 1, 1)])
def test_the_shortest_of_a_few_is_among_targets_picked_with_equal_chance(tmp_path, choices, lengths):
    # The stations are full for ever, so their lengths stay as they are.
    full = {"service": {"dist": "deterministic", "value": 1e9}}
    stations = {f"s{n}": full | {"jobs": jobs + 1, "capacity": jobs + 1} for n, jobs in enumerate(lengths)}
    source = {"interarrival": exponential(1), "next": {"shortest_of": list(stations), "choices": choices}}
    events = events_of({"sources": {"in": source}, "stations": stations}, tmp_path, 8000)
    chosen = [event.moves[0][1].removesuffix(":dropped") for event in events]
    shares = dict.fromkeys(stations, 1 / 5)
    if len(set(lengths)) > 1:
        ways = {name: math.comb(4 - jobs, choices - 1) for name, jobs in zip(stations, lengths, strict=True)}
        shares = {name: count / math.comb(5, choices) for name, count in ways.items() if count}
    # In pairs, so that one pick must not depend on the one before.
    pairs = Counter(zip(chosen[::2], chosen[1::2], strict=True))
    assert_shares(pairs, {(a, b): shares[a] * shares[b] for a in shares for b in shares})


def test_batches_have_their_sizes_with_the_given_weights(tmp_path):
    model = single_queue(exponential(1), exponential(0.1))
    model["sources"]["arrivals"]["batch"] = {"values": [1, 2, 3, 5], "weights": [0.5, 0.3, 0, 0.2]}
    sizes = Counter(len(event.moves) for event in events_of(model, tmp_path, 20_000) if event.trigger == "arrivals")
    assert_shares(sizes, {1: 0.5, 2: 0.3, 5: 0.2})


def test_a_profile_gives_poisson_counts_at_its_rates(tmp_path):
    profile, rate, periods = np.array([0, 1.5, 3, 0.5]), 0.5, 2000
    model = single_queue(exponential(1 / rate), exponential(0.1), servers=[1, 2, 1]) | {"period": 4}
    model["sources"]["arrivals"]["profile"] = profile.tolist()
    times = [event.time for event in events_of(model, tmp_path, 12 * periods) if event.trigger == "arrivals"]
    counts = np.bincount(np.array(times, int))[: 4 * periods].reshape(periods, 4)
    for found, mean in zip(counts.T, rate * profile, strict=True):
        # The quietest part has only 500 arrivals, so its errors are above the usual cap.
        assert abs(found.mean() - mean) <= tolerance(math.sqrt(mean / periods), mean, cap=0.05)
        assert abs(found.var() - mean) <= tolerance(math.sqrt((mean + 2 * mean**2) / periods), mean, cap=0.06)
