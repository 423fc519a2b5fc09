"""Hypothesis strategies for small networks, as the dicts that `load_model` and `generate` take.

Every network is a valid model. It need not be stable, free of deadlock or irreducible.
"""

from hypothesis import strategies as st

KINDS = ("open", "closed", "mixed")
FEATURES = frozenset(
    {"classes", "priorities", "preemption", "lcfs", "ps", "servers", "conditions"}
    | {"drop", "block", "patience", "batch", "shortest", "turns"}
)
# "lattice" durations are multiples of 1/4, whose sums are exact, so that many events tie.
TIMINGS = ("exponential", "general", "lattice")


@st.composite
def networks(draw, kinds=KINDS, features=FEATURES, timings=TIMINGS, stations=3, always=()):
    """A network of one of `kinds`, with up to that many `stations` and durations of one of `timings`.

    It may use any of `features`, and uses those in `always` wherever it can. Closed jobs never leave.
    """
    kind, timing = draw(st.sampled_from(kinds)), draw(st.sampled_from(timings))

    def uses(feature):
        return feature in always or (feature in features and draw(st.booleans()))

    tables, places = {}, {}
    for name in "abcdefgh"[: draw(st.integers(2 if kind == "mixed" and "classes" not in features else 1, stations))]:
        tables[name] = station = _station(draw, uses)
        if uses("classes") or (kind == "mixed" and "classes" in features and not places):
            station["classes"] = {label: {} for label in "xyz"[: draw(st.integers(2, 3))]}
            places |= {f"{name}.{label}": keys for label, keys in station["classes"].items()}
        else:
            places[name] = station
    names = draw(st.permutations(list(places)))
    cut = {"open": 0, "closed": len(names)}[kind] if kind != "mixed" else draw(st.integers(1, len(names) - 1))
    closed, opened = names[:cut], names[cut:]

    for group in (closed, opened):
        for n, name in enumerate(group):
            onward = (group[1:] + (group[:1] if group is closed else ["exit"]))[n]
            places[name] |= {
                "service": services(draw, uses, timing, names),
                "next": _route(draw, uses, onward, group),
                "jobs": draw(st.integers(int(group is closed and n == 0), 2)),
            }
            if tables[_station_of(name)].get("discipline") != "ps":
                places[name] |= waiting_rules(draw, uses, timing, may_leave=group is opened)
    for name, station in tables.items():
        keeps_jobs = any(_station_of(place) == name for place in closed)
        when_full = "block" if uses("block") else "drop" if not keeps_jobs and uses("drop") else None
        if when_full:
            held = sum(keys["jobs"] for place, keys in places.items() if _station_of(place) == name)
            station |= {"capacity": max(held, draw(st.integers(1, 4))), "when_full": when_full}
    sources = {
        f"source{n}": {
            "interarrival": draw(laws(timing, (1.0, 2.0, 4.0))),
            "next": _route(draw, uses, opened[0], opened),
            "batch": draw(st.integers(2, 3)) if uses("batch") else 1,
        }
        for n in range(draw(st.integers(1, 2)) if opened else 0)
    }
    return {"sources": sources, "stations": tables}


@st.composite
def laws(draw, timing, means=(0.5, 1.0, 1.5)):
    """A distribution with one of those means."""
    mean = draw(st.sampled_from(means))
    choices = {
        "exponential": [{"dist": "exponential", "mean": mean}],
        "general": [
            {"dist": "exponential", "mean": mean},
            {"dist": "uniform", "low": mean / 2, "high": 3 * mean / 2},
            {"dist": "erlang", "shape": 2, "mean": mean},
            {"dist": "lognormal", "mean": mean, "sd": mean},
            {"dist": "hyperexponential", "weights": [0.5, 0.5], "means": [mean / 2, 3 * mean / 2]},
        ],
        "lattice": [
            {"dist": "deterministic", "value": mean},
            {"dist": "empirical", "values": [mean / 2, 3 * mean / 2]},
            {"dist": "empirical", "values": [0, mean, 2 * mean]},
        ],
    }
    return dict(draw(st.sampled_from(choices[timing])))


def _station_of(place):
    return place.partition(".")[0]


def _station(draw, uses):
    station = {"servers": draw(st.sampled_from([2, 3, "inf"]))} if uses("servers") else {}
    if uses("lcfs"):
        return station | {"discipline": "lcfs"}
    return station | {"discipline": "ps"} if uses("ps") else station


def waiting_rules(draw, uses, timing, may_leave):
    keys = {"priority": draw(st.integers(1, 3))} if uses("priorities") else {}
    if uses("preemption"):
        keys["preemption"] = draw(st.sampled_from(["resume", "repeat", "restart"]))
    if may_leave and uses("patience"):
        keys["patience"] = draw(laws(timing))
    return keys


def services(draw, uses, timing, names):
    if not uses("conditions"):
        return draw(laws(timing))
    first, second = (draw(st.sampled_from(names)) for _ in range(2))
    conditions = [
        f"number({first}) >= 2",
        f"number({_station_of(first)}) == 1",
        f"number({first}) > number({second}) or not number() < 4",
        f"abs(number({first}) - 2 * number({second})) <= 1 and number({first}) != 3",
    ]
    chosen = draw(st.lists(st.sampled_from(conditions), min_size=1, max_size=2))
    return [*({"when": when, **draw(laws(timing))} for when in chosen), draw(laws(timing))]


def _route(draw, uses, onward, group):
    """A route that can lead to `onward`, so that the places of a group are connected."""
    others = [name for name in group if name != onward]
    if not others or not draw(st.booleans()):
        return onward
    extra = draw(st.lists(st.sampled_from(others), min_size=1, max_size=2, unique=True))
    if onward != "exit" and uses("shortest"):
        return {"shortest_of": [onward, *extra]}
    if onward != "exit" and uses("turns"):
        return {"round_robin": [onward, *extra]}
    return {onward: 0.5} | dict.fromkeys(extra, 0.5 / len(extra))
