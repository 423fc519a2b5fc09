"""Reading the keys of docs/reference/systems.md: each refusal and limit by its reason, and odd tables."""

import contextlib
import copy
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from random_systems import systems
from support import exponential
from tracesim import InputError, limits
from tracesim.modelfile.load import load_model

LAW = exponential(1)
FAILURE = {"up": LAW, "down": LAW}
BLOCKS = {"capacity": 1, "when_full": "block"}
FORK = {"fork": ["b", "c"], "join": "done"}
TWO_CLASSES = {"classes": {"x": {}, "y": {}}}


def network(source=(), top=(), **stations):
    """A source that feeds the station `a`. There are also `b` and `c`, and each station has a service."""
    tables = {name: {"service": LAW, **keys} for name, keys in ({"a": {}, "b": {}, "c": {}} | stations).items()}
    return {"sources": {"in": {"interarrival": LAW, "next": "a", **dict(source)}}, "stations": tables, **dict(top)}


def daily(source=(), **stations):
    return network(source, {"period": 24}, **stations)


def forked(join=(), top=(), **stations):
    """`a` forks to `b` and `c`, which lead to the join `done`."""
    usual = {"a": {"next": FORK}, "b": {"next": "done"}, "c": {"next": "done"}}
    changed = {name: usual.get(name, {}) | keys for name, keys in stations.items()}
    return network((), {"joins": {"done": dict(join)}} | dict(top), **usual | changed)


def region(*places, **keys):
    return {"regions": {"cards": {"places": list(places), "capacity": 2, **keys}}}


def nested(levels):
    """Each level's tasks fork again."""
    stations = {f"s{n}": {"next": {"fork": [f"s{n + 1}"], "join": f"j{n}"}} for n in range(levels)}
    joins = {f"j{n}": {"next": f"j{n - 1}" if n else "exit"} for n in range(levels)}
    return network({"next": "s0"}, {"joins": joins}, **stations, **{f"s{levels}": {"next": f"j{levels - 1}"}})


def forked_twice(tasks):
    """Each task that finds `b` full forks again in the same event."""
    again = {"capacity": 1, "on_drop": {"fork": ["c"] * tasks, "join": "inner"}}
    joins = {"joins": {"done": {}, "inner": {"next": "done"}}}
    return forked(top=joins, a={"next": FORK | {"fork": ["b"] * tasks}}, b=again, c={"next": "inner"})


def refusal(model):
    with pytest.raises(InputError) as caught:
        load_model(model)
    return str(caught.value)


MISTAKES = {
    # Copies and names.
    "a.count: expected a whole number from 1": network(a={"count": 0}),
    "both named 'a[1]'": network(a={"count": 2}, **{"a[1]": {}}),
    "there is no place 'b[2]'": network(a={"next": "b[2]"}, b={"count": 2}),
    "'b' has several classes. Name one: b.x, b.y": network(a={"next": "b"}, b={"count": 2} | TWO_CLASSES),
    "'count' belongs to the whole station": network(a={"classes": {"x": {"count": 2}}}),
    "a station is also named 'b'": network(top={"regions": {"b": {"places": ["a"], "capacity": 1}}}),
    "a join is also named 'done'": forked(top={"regions": {"done": {"places": ["a"], "capacity": 1}}}),
    # Routes and retries.
    "chooses among places, so it cannot name 'exit'": network(a={"next": {"first_free": ["b", "exit"]}}),
    "cannot name the join 'done'": forked(b={"next": {"round_robin": ["c", "done"]}}),
    "'b' is named twice": network(a={"next": {"first_free": ["b", "b[0]"]}}, b={"count": 2}),
    "choices: expected a whole number from 1": network(a={"next": {"shortest_of": ["b", "c"], "choices": 3}}),
    "unknown key 'choices'": network(a={"next": {"round_robin": ["b", "c"], "choices": 2}}),
    "no such routing rule. Did you mean 'first_free'": network(a={"next": {"firstfree": ["b", "c"]}}),
    "a.on_drop: has no effect without a capacity": network(a={"on_drop": "b"}),
    "a.on_abandon: has no effect without patience": network(a={"on_abandon": "b"}),
    "x: on_abandon has no effect without patience": network(a={"classes": {"x": {"on_abandon": "b"}}}),
    "on_drop could send a job round": network(a={"capacity": 1, "on_drop": "b"}, b={"capacity": 1, "on_drop": "a"}),
    "round cards.a for ever": network(top=region("a", when_full="drop", on_drop="a")),
    "on_drop or on_abandon at a leads straight to b": network(a={"capacity": 1, "on_drop": "b"}, b=BLOCKS),
    "on_drop or on_abandon at a leads straight to c": network(a={"patience": LAW, "on_abandon": "c"}, c=BLOCKS),
    # Forks and joins.
    "a fork needs a join": network(a={"next": {"fork": ["b", "c"]}}),
    "there is no join 'done'. Add a table [joins.done]": network(a={"next": FORK}),
    "Did you mean 'done'": forked(a={"next": FORK | {"join": "dome"}}),
    "no fork names this join": network(top={"joins": {"done": {}}}),
    "sends its tasks to places, so it cannot name 'exit'": forked(a={"next": FORK | {"fork": ["b", "exit"]}}),
    "is 3, but a fork makes only 2 tasks": forked({"needs": 3}),
    "needs: expected a whole number from 1": forked({"needs": 0}),
    "can miss this join, and exit from c": forked(c={"next": {"done": 0.9, "exit": 0.1}}),
    "can miss this join, and circle through c for ever": forked(c={"next": "c"}),
    "can miss this join, and reach the join 'other' from c": forked(
        top={"joins": {"done": {}, "other": {}}}, c={"next": "other"}, d={"next": {"fork": ["c"], "join": "other"}}
    ),
    "a job that was not forked can reach b, and then this join": forked(b={"jobs": 1}),
    "a job that was not forked can reach this join": forked(d={"jobs": 1, "next": "done"}),
    "the fork or join 'done' leads straight to b": forked(b=BLOCKS),
    "the fork or join 'done' leads straight to d": forked({"next": "d"}, d=BLOCKS),
    # Regions.
    "the key 'places' is missing": network(top={"regions": {"cards": {"capacity": 1}}}),
    "the key 'capacity' is missing": network(top={"regions": {"cards": {"places": ["a"]}}}),
    "places: expected a list with at least one item": network(top=region()),
    "places[1]: there is no place 'z'": network(top=region("a", "z")),
    "when_full: unknown value 'block'": network(top=region("a", when_full="block")),
    "has no effect while jobs wait": network(top=region("a", on_drop="b")),
    "starts with 3 jobs, above its capacity of 2": network(top=region("a"), a={"count": 3, "jobs": 1}),
    "mixes the tasks of 'done' with other jobs": forked(top=region("a", "b")),
    "overlaps the region 'two' in part": network(
        top={"regions": {"one": {"places": ["a", "b"], "capacity": 1}, "two": {"places": ["b", "c"], "capacity": 1}}}
    ),
    "the region 'cards' leads straight to b": network(top=region("b", when_full="drop"), a={"next": "b"}, b=BLOCKS),
    # Pools and failures.
    "cannot stand beside 'pools'": network(a={"servers": 2, "pools": {"p": {}}}),
    "from 1 to the limit of 100 pools": network(a={"pools": {}}),
    "a class is also named 'x'": network(b={"pools": {"x": {}}} | TWO_CLASSES),
    "the name 'patience' is reserved": network(a={"pools": {"patience": {}}}),
    "no pool serves the class 'y'": network(b={"pools": {"p": {"serves": ["x"]}}} | TWO_CLASSES),
    "the station has no class 'z'": network(b={"pools": {"p": {"serves": ["z"]}}} | TWO_CLASSES),
    "It has no classes, so remove 'serves'": network(a={"pools": {"p": {"serves": ["a"]}}}),
    "speed: must be above 0": network(a={"pools": {"p": {"speed": 0}}}),
    "a speed from 1e-12 to 1e12": network(a={"pools": {"p": {"speed": 1e13}}}),
    "preemption with pools": network(a={"pools": {"p": {}}, "preemption": "resume"}),
    "processor sharing with pools": network(a={"pools": {"p": {}}, "discipline": "ps"}),
    "processor sharing with failure": network(a={"failure": FAILURE, "discipline": "ps"}),
    "failure with unlimited servers": network(a={"failure": FAILURE, "servers": "inf"}),
    "the key 'down' is missing": network(a={"failure": {"up": LAW}}),
    "the server would never work": network(a={"failure": FAILURE | {"up": {"dist": "deterministic", "value": 0}}}),
    "clock: unknown value 'idle'": network(a={"failure": FAILURE | {"clock": "idle"}}),
    # Batches and the time of day.
    "write it like { values": network({"batch": {"weights": [1]}}),
    "has 2 values but 1 weights": network({"batch": {"values": [1, 2], "weights": [1]}}),
    "weights: the probabilities sum to 2": network({"batch": {"values": [1, 2], "weights": [1, 1]}}),
    "values[0]: expected a whole number from 1": network({"batch": {"values": [0, 2]}}),
    "profile: a list for the parts of a period needs one": network({"profile": [1, 2]}),
    "servers: a list for the parts of a period needs one": network(a={"servers": [1, 2]}),
    "period: must be above 0": network(top={"period": 0}),
    "period: expected a time from": network(top={"period": 1e30}),
    "profile: is 0 all through the period": daily({"profile": [0, 0]}),
    "profile[1]: must not be negative": daily({"profile": [1, -1]}),
    "p.servers: is 0 all through the period": daily(a={"pools": {"p": {"servers": [0]}}}),
    "servers[0]: expected a whole number": daily(a={"servers": [1.5, 2]}),
    "processor sharing with shifts": daily(a={"servers": [1, 2], "discipline": "ps"}),
    'clock = "time" with shifts': daily(
        a={"pools": {"p": {"servers": [1, 2]}}, "failure": FAILURE | {"clock": "time"}}
    ),
}


@pytest.mark.parametrize("reason", MISTAKES)
def test_a_mistake_is_refused_with_its_reason(reason):
    assert reason in refusal(MISTAKES[reason])


def test_a_place_that_tasks_reach_only_by_a_regions_on_drop_holds_tasks():
    regions = region("b", when_full="drop", on_drop="d")["regions"] | {"both": {"places": ["b", "d"], "capacity": 5}}
    model = load_model(forked(top={"regions": regions}, d={"next": "done"}))
    assert [model.places[n].name for n in model.stations[-1].region.places] == ["b", "d", "cards.b"]


LIMITS = {
    "count: expected a whole number from 1 to the limit of 1,000": (limits.COPIES, lambda n: network(a={"count": n})),
    "the limit of 100 pools": (limits.POOLS, lambda n: network(a={"pools": {f"p{k}": {} for k in range(n)}})),
    "2,001 servers can fail": (limits.FAILING_SERVERS, lambda n: network(a={"servers": n, "failure": FAILURE})),
    "nested deeper than the limit of 10 levels": (limits.NESTING, nested),
    "the limit of 10,000 places": (limits.TASKS, lambda n: forked(a={"next": FORK | {"fork": ["b"] * n}})),
    "can fork into 10,100 tasks at once": (99, forked_twice),
    "has 20,161 parts": (limits.PARTS_OF_PERIOD, lambda n: daily({"profile": [1] * n})),
    "20,160 moments of the period": (10_080, lambda n: daily({"profile": [1] * n}, a={"servers": [1] * 10_081 + [2]})),
    "to the limit of 10,000,": (limits.BATCH, lambda n: network({"batch": {"values": [1, n]}})),
}


@pytest.mark.parametrize("reason", LIMITS)
def test_a_limit_is_allowed_and_one_more_is_refused(reason):
    most, build = LIMITS[reason]
    load_model(build(most))
    assert reason in refusal(build(most + 1))


MANY = {"count": limits.COPIES}
HUGE = {
    "copies": ("limit of 5,000 places", lambda: network(**{f"s{n}": MANY for n in range(4000)})),
    "targets": ("limit of 1,000,000 targets", lambda: network(a=MANY | {"next": "b"}, b=MANY | {"next": "a"})),
    "ways into regions": (
        "limit of 5,000 places",
        lambda: network(top={"regions": {f"r{n}": {"places": ["a"], "capacity": 1} for n in range(2000)}}, a=MANY),
    ),
    "levels": ("limit of 10 levels", lambda: nested(1500)),
    "tasks": ("tasks at once", lambda: forked_twice(limits.TASKS)),
}


@pytest.mark.parametrize("what", HUGE)
def test_a_model_far_over_a_limit_is_refused(what):
    reason, build = HUGE[what]
    assert reason in refusal(build())


ODD_VALUES = [
    *(0, -1, 1.5, 1e300, 1e-300, True, "", "inf", "2", "exit", "s0", "s0.x", "s0[0]", "join0", "region0", "pool0"),
    *([], [0], [[1]], ["s0", "s0"], ["s1", "s2"], ["join0"], ["region0"], [1, "inf"], [{}], [1e300, 1e-300]),
    *({}, {"s0": {}}, {"fork": "s0"}, {"fork": ["s0"], "join": "join0"}, {"join": "join0"}, {"choices": 2}, LAW),
]


def slots(table):
    for key, value in table.items() if isinstance(table, dict) else enumerate(table):
        yield table, key
        if isinstance(value, dict | list) and key not in ("service", "patience", "interarrival", "up", "down"):
            yield from slots(value)


@settings(max_examples=25)
@given(systems(), st.integers(0, 1000))
def test_an_odd_table_is_read_or_refused_without_a_traceback(model, seed):
    rng, refused = random.Random(seed), 20
    for _ in range(refused):
        changed = copy.deepcopy(model)
        (table, key), (donor, other) = rng.sample(list(slots(changed)), 2)
        match rng.randrange(4):
            case 0:
                del table[key]
            case 1 if isinstance(table, dict):
                table[other] = copy.deepcopy(donor[other])
            case _:
                table[key] = copy.deepcopy(rng.choice(ODD_VALUES))
        with contextlib.suppress(InputError):
            load_model(changed)
            refused -= 1
    assert refused
