"""The token ring, the slotted ring and the bus."""

import functools
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gsmp_references as plain
from gsmp_support import simulate
from support import exponential
from tracesim.errors import InputError
from tracesim.gsmp.model import declarations_of
from tracesim.gsmp.networks import BUILT_IN
from tracesim.modelfile.load import load_model

BATCHES = 30
MEANS = [2.0, 6.0, 3.0, 4.0]
LONGEST = [2.0, 0.3, 1.0, 0.6]
HOPS = [0.1, 0.3, 0.05, 0.2]
WIRE = [0.15, 0.5, 0.3]
LAWS = {
    "interarrival": [exponential(mean) for mean in MEANS],
    "transmission": [{"dist": "uniform", "low": 0, "high": high} for high in LONGEST],
}
MODELS = {
    "token-ring": {"propagation": HOPS, **LAWS},
    "slotted-ring": {"slots": 2, "propagation": 0.4, "interarrival": LAWS["interarrival"]},
    "bus": {"propagation": HOPS[:3], "control": WIRE, "margin": 0.1, **LAWS},
}


def network(kind, **changes):
    return {"kind": kind, "ports": 4, **MODELS[kind], **changes}


@functools.cache
def reference_packets(kind):
    rng = random.Random(5)
    gaps = [functools.partial(rng.expovariate, 1 / mean) for mean in MEANS]
    lengths = [functools.partial(rng.uniform, 0, high) for high in LONGEST]
    if kind == "token-ring":
        return np.array(plain.token_ring(HOPS, lengths, gaps, 120_000))
    if kind == "slotted-ring":
        return np.array(plain.slotted_ring(2, 0.4, gaps, 60_000))
    return np.array(plain.bus(HOPS[:3], WIRE, 0.1, lengths, gaps, 40_000))


def batch_means(values):
    means = [batch.mean() for batch in np.array_split(values, BATCHES)]
    return np.mean(means), np.std(means, ddof=1) / BATCHES**0.5


def assert_same_mean(ours, theirs):
    (mean, error), (other_mean, other_error) = batch_means(ours), batch_means(theirs)
    assert abs(mean - other_mean) < 4.5 * np.hypot(error, other_error) < 0.12 * mean


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_each_port_agrees_with_a_plain_simulation(kind):
    path, packets = simulate(network(kind), 1_000_000), reference_packets(kind)
    for port in range(4):
        _, arrivals, starts, _ = packets[packets[:, 0] == port].T
        times, _ = path.changes(f"queued[{port}]")
        waits = times[1::2] - times[:-1:2]
        assert_same_mean(waits, starts - arrivals)
        assert_same_mean(waits**2, (starts - arrivals) ** 2)
        assert_same_mean(np.diff(times[1::2]), np.diff(starts))


@pytest.mark.parametrize("kind", MODELS)
def test_named_measures_agree_with_a_plain_simulation(kind, tmp_path):
    import analyze
    from tracesim import generate

    run = generate(network(kind), tmp_path / "run", events=600_000, seed=2)
    batches = np.array_split(reference_packets(kind), BATCHES)
    spans = np.diff([0, *(batch[-1, 2] for batch in batches)])
    plain_values = {
        "throughput": [len(batch) for batch in batches] / spans,
        "utilization": [batch[:, 3].sum() for batch in batches] / spans,
        "access_time": np.array([(batch[:, 2] - batch[:, 1]).mean() for batch in batches]),
    }
    for result, values in zip(analyze.estimate(run, list(plain_values)), plain_values.values(), strict=True):
        mean, error = batch_means(values)
        assert abs(result.estimate - mean) < 4.5 * np.hypot(error, result.std_error) < 0.05 * mean


# Multiples of 0.1 make ties that floating point does not keep by itself.
tenths = st.integers(1, 5).map(lambda n: n / 10)
durations = st.one_of(
    tenths.map(lambda value: {"dist": "deterministic", "value": value}),
    st.sampled_from([0.01, 0.5, 5]).map(exponential),
    st.just({"dist": "empirical", "values": [0, 0.1, 0.2, 1.5]}),
)


def each(strategy, count):
    return st.lists(strategy, min_size=count, max_size=count)


@st.composite
def buses(draw):
    ports = draw(st.integers(2, 7))
    hops = draw(each(tenths, ports - 1))
    extras = draw(each(st.sampled_from([0.0001, 0.1, 0.3]), ports - 1))
    return {
        "kind": "bus",
        "ports": ports,
        "propagation": hops,
        "control": [hop + extra for hop, extra in zip(hops, extras, strict=True)],
        "margin": draw(st.sampled_from([0.0001, 0.1])),
        "transmission": draw(each(durations, ports)),
        "interarrival": draw(each(durations, ports)),
    }


@settings(max_examples=100)
@given(buses(), st.integers(0, 99))
def test_transmissions_never_overlap_at_any_tap_of_the_bus(model, seed):
    path, places = simulate(model, 20_000, seed), np.cumsum([0, *model["propagation"]])
    assert path.simulator.halted is None
    sent = [
        (places[port], start, end)
        for port in range(model["ports"])
        for start, end in zip(path.times(f"start[{port}]"), path.times(f"finish[{port}]"), strict=False)
    ]
    assert len(sent) > 100
    origins, starts, ends = np.array(sent).T
    for tap, place in enumerate(places):
        heads, tails = starts + abs(origins - place), ends + abs(origins - place)
        order = np.argsort(heads + tails)
        assert (heads[order][1:] >= tails[order][:-1] - 1e-9).all()
        assert set(path.changes(f"busy[{tap}]")[1]) <= {0, 1}
        # What the port observes is the same traffic, but for a packet that is underway at the end.
        horizon = ends.max()
        times, values = path.changes(f"busy[{tap}]")
        observed = np.diff(np.minimum([*times, horizon], horizon)) @ values
        assert observed == pytest.approx((np.minimum(tails, horizon) - np.minimum(heads, horizon)).sum(), abs=1e-6)


@settings(max_examples=40)
@given(st.integers(1, 4), st.integers(1, 3), tenths, st.data())
def test_no_port_of_the_slotted_ring_holds_two_slots(slots, length, hop, data):
    ports = slots * length
    laws = data.draw(each(durations, ports))
    model = {"kind": "slotted-ring", "ports": ports, "slots": slots, "propagation": hop, "interarrival": laws}
    path = simulate(model, 600)
    for _, _, state, _ in path.steps():
        holders = [state[f"holder[{slot}]"] for slot in range(slots) if state[f"holder[{slot}]"]]
        assert len(set(holders)) == len(holders) == state["full"]
    for slot in range(slots):
        times, values = path.changes(f"holder[{slot}]")
        assert values[::2].all() and not values[1::2].any()
        assert times[1::2] - times[:-1:2] == pytest.approx(ports * hop)
    assert len(path.changes("full")[0])


def test_a_saturated_token_ring_serves_its_ports_in_turn():
    fixed = [{"dist": "deterministic", "value": value} for value in (0.01, 1, 2, 3, 4)]
    path = simulate(network("token-ring", interarrival=fixed[0], transmission=fixed[1:]), 400)
    expected = np.cumsum(np.tile(np.roll(HOPS, 1) + np.arange(1, 5), 20))
    assert path.times("finish")[:80] == pytest.approx(expected)


@pytest.mark.parametrize("kind", MODELS)
def test_the_cached_code_cannot_depend_on_parameters(kind):
    from tracesim.files.document import Entry

    module = BUILT_IN[kind]
    families = declarations_of(module.build(module.read(Entry(network(kind)).table()))).families
    assert all(rule.function.__closure__ is None for family in families for rule in family.rules.values())


@pytest.mark.parametrize("kind", MODELS)
def test_the_largest_network_runs(kind):
    path = simulate(kind, 2_000, settings={key: exponential(1) for key in LAWS if key in MODELS[kind]} | {
        "ports": BUILT_IN[kind].MOST_PORTS, "propagation": 0.01, **({"control": 0.02} if kind == "bus" else {})
    })  # fmt: skip
    assert (path.simulator.events, path.simulator.halted) == (2_000, None)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (network("token-ring", port=3), "unknown key 'port'. Did you mean 'ports'"),
        ({"kind": "bus", "ports": 3}, "the key 'propagation' is missing"),
        (network("token-ring", ports=10**9), "ports: .* limit of 1,000"),
        (network("token-ring", ports=5), "propagation: the list has 4 items, not 5"),
        (network("token-ring", propagation=0), "propagation: must be above 0"),
        (network("token-ring", transmission=1), "transmission: expected a distribution"),
        (network("token-ring", measures={"x": "rate(finnish)"}), "Did you mean 'finish'"),
        (network("token-ring", measures={"queued": "sending"}), "already the name of a variable"),
        (network("slotted-ring", slots=3), "Choose from: 1, 2, 4"),
        (network("bus", control=0.2), "control wire must be slower"),
        (network("bus", margin=1e-12), "margin: must be at least"),
    ],
)
def test_bad_parameters_are_refused(model, message):
    with pytest.raises(InputError, match=message):
        load_model(model)
