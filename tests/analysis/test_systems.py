"""Estimates for forks, regions, failures, pools and retries, against theory and plain Markov chains."""

import math

import pytest

import analyze
import tracesim
from analyze.measures.defaults import default_measures
from reference_chain import PlainChain
from reference_checks import assert_follows_reference
from support import assert_near, assert_tavc_near, exponential, single_queue
from tracesim.modelfile.load import load_model


def network(first, rate, stations, **tables):
    sources = {"arrivals": {"interarrival": exponential(1 / rate), "next": first}}
    return {"sources": sources, "stations": stations, **tables}


def delay(mean, to="exit", **keys):
    return {"servers": "inf", "service": exponential(mean), "next": to, **keys}


def check(model, folder, truths, events=1e6, scheme="auto"):
    """Return the results, once each is regenerative and near its true value."""
    run = tracesim.generate(model, folder, events=events, seed=1, force=True)
    results = analyze.estimate(run, list(truths), scheme=scheme)
    for result, truth in zip(results, truths.values(), strict=True):
        assert_near(result, truth)
        assert result.regenerative
    return results


def test_two_queues_between_fork_and_join(tmp_path):
    stations = {"part": {"count": 2, "service": exponential(1), "next": "done"}}
    model = network({"fork": ["part"], "join": "done"}, 0.5, stations, joins={"done": {}})
    # Nelson and Tantawi's mean, from Flatto and Hahn's solution.
    stay = (12 - 0.5) / 8 / (1 - 0.5)
    truths = {"passage()": stay, "visit(done)": stay, "number()": 0.5 * stay, "throughput(done)": 0.5}
    check(model, tmp_path, truths | {"number(part)": 2, "visit()": 2, "throughput(part)": 1})


def test_a_quorum_of_nested_forks(tmp_path):
    stations = {
        "alone": delay(1, "first"),
        "split": {"servers": "inf", "service": {"dist": "deterministic", "value": 0}},
        "pair": delay(1, "both", count=2),
    }
    stations["split"]["next"] = {"fork": ["pair"], "join": "both"}
    joins = {"first": {"needs": 1}, "both": {"next": "first"}}
    model = network({"fork": ["alone", "split"], "join": "first"}, 0.3, stations, joins=joins)
    # It lasts beyond t if the lone task does, and one of the pair.
    beyond = math.exp(-1) * (1 - (1 - math.exp(-1)) ** 2)
    check(model, tmp_path, {"passage()": 1 - 1 / 3, "P(passage() > 1)": beyond, "visit(both)": 1.5})


def test_a_job_is_lost_with_its_tasks(tmp_path):
    stations = {"sure": delay(1, "done"), "full": {"capacity": 1, "service": exponential(1), "next": "done"}}
    model = network({"fork": ["sure", "full"], "join": "done"}, 0.5, stations, joins={"done": {}})
    lost = {f"loss({name})": 1 / 3 for name in ("", "done", "full")}
    check(model, tmp_path, lost | {"throughput(done)": 1 / 3, "passage(outcome=served)": 1.5, "number(sure)": 0.5})


def test_one_card_makes_two_stations_one_server(tmp_path):
    stations = {"a": {"service": exponential(1), "next": "b"}, "b": {"service": exponential(0.5)}}
    model = network("a", 0.4, stations, regions={"cards": {"places": ["a", "b"], "capacity": 1}})
    wait = 0.4 * (1 + 0.25 + 1.5**2) / (2 * (1 - 0.6))
    truths = {"wait(cards)": wait, "visit(cards)": wait + 1.5, "number()": 0.4 * (wait + 1.5), "passage(a, b)": 1.5}
    check(
        model,
        tmp_path,
        truths
        | {
            "P(wait(cards) > 0)": 0.6,
            "wait(cards) / visit(cards)": wait / (wait + 1.5),
            "utilization(cards)": 0.6,
            "throughput(cards)": 0.4,
        },
    )
    model["regions"]["cards"]["when_full"] = "drop"
    check(model, tmp_path, {"loss(cards)": 0.6 / 1.6, "loss()": 0.6 / 1.6})


@pytest.mark.parametrize("scheme", ["number-in-queue", "labeled-jobs"])
def test_a_passage_runs_on_through_a_line_but_does_not_begin_there(scheme, tmp_path):
    stations = {"front": delay(2, "back"), "back": delay(1)}
    model = network({"front": 0.5, "back": 0.5}, 0.5, stations, regions={"one": {"places": ["back"], "capacity": 1}})
    # The region is an M/M/1 queue with a mean wait of 1, which counts only for the jobs that come from the front.
    truths = {"passage(front, back)": (4 + 1) / 2, "passage(start=move(front, back), end=move(back, exit))": 2}
    check(model, tmp_path, truths, scheme=scheme)


def test_the_state_knows_which_servers_are_down(tmp_path):
    def jumps(state):
        waiting, servers = state

        def settled(waiting, n, change):
            after = [*servers[:n], servers[n] ^ change, *servers[n + 1 :]]
            while waiting and set() in after:
                after[after.index(set())], waiting = frozenset({"job"}), waiting - 1
            return waiting, tuple(after)

        if waiting + sum("job" in server for server in servers) < 4:
            yield 1, settled(waiting + 1, 0, frozenset()), None
        for n, server in enumerate(servers):
            yield 1 / 5 if "down" in server else 1 / 10, settled(waiting, n, {"down"}), None
            if server == {"job"}:
                yield 1, settled(waiting, n, {"job"}), None

    def number(state):
        return state[0] + sum("job" in server for server in state[1])

    chain = PlainChain((0, (frozenset(), frozenset())), jumps)
    failure = {"up": exponential(10), "down": exponential(5), "clock": "time"}
    model = single_queue(exponential(1), exponential(1), servers=2, capacity=4, failure=failure)
    idle = chain.mean(lambda state: state[1].count(set()) / 2)
    results = check(model, tmp_path, {"number()": chain.mean(number), "down(server)": 1 / 3, "idle(server)": idle})
    assert_tavc_near(results[0], chain.tavc(number))


@pytest.mark.parametrize("up", [{"dist": "erlang", "shape": 3, "mean": 5}, {"dist": "uniform", "low": 1, "high": 9}])
def test_a_worn_tool_is_split(up, tmp_path):
    model = single_queue(exponential(2.5), exponential(1), failure={"up": up, "down": exponential(2)})
    truths = {"down(server)": 0.4 * 2 / 5, "utilization(server)": 0.4, "idle(server)": 0.44}
    truths["down(server) / utilization(server)"] = 2 / 5
    assert "split: server:failure" in check(model, tmp_path, truths, scheme="splitting:server=0")[0].state


def test_the_state_knows_which_pool_is_busy(tmp_path):
    def jumps(state):
        slow, fast = state
        yield from [(1, (1, fast), None)] if not slow else [(1, (1, 1), None)] if not fast else []
        yield from [(0.2, (0, fast), None)] * slow + [(3, (slow, 0), None)] * fast

    chain, pools = PlainChain((0, 0), jumps), {"slow": {"speed": 0.2}, "fast": {"speed": 3}}
    model = single_queue(exponential(1), exponential(1), pools=pools, capacity=2)
    truths = {
        "number()": chain.mean(sum),
        "utilization(server.slow)": chain.mean(lambda state: state[0]),
        "idle(server.fast)": chain.mean(lambda state: 1 - state[1]),
    }
    assert_tavc_near(check(model, tmp_path, truths)[0], chain.tavc(sum))


def test_callers_who_try_again_are_not_lost(tmp_path):
    stations = {"line": {"capacity": 1, "service": exponential(1), "on_drop": "orbit"}, "orbit": delay(2, "line")}
    # The M/M/1 retrial queue at load 0.5 and retrial rate 0.5.
    orbit = 0.5 * (0.5 + 0.5 * 0.5) / (0.5 * (1 - 0.5))
    truths = {"number(orbit)": orbit, "loss(line)": orbit / 2 / (0.5 + orbit / 2), "passage()": (orbit + 0.5) / 0.5}
    check(network("line", 0.5, stations), tmp_path, truths | {"service_level(line, 0)": 1 - truths["loss(line)"]})
    assert analyze.estimate(tmp_path, "loss()")[0].observed == 0


def test_only_those_who_leave_count_as_having_given_up(tmp_path):
    desk = {"service": exponential(1), "patience": exponential(1), "on_abandon": {"other": 0.25, "exit": 0.75}}
    # With equal rates of service and of giving up, the number at the desk is Poisson with mean 1.
    gave_up = math.exp(-1)
    truths = {"abandonment(desk)": gave_up, "abandonment()": 0.75 * gave_up, "throughput(other)": 0.25 * gave_up}
    check(network("desk", 1, {"desk": desk, "other": delay(1)}), tmp_path, truths)


def test_the_shares_of_a_blocked_machine(tmp_path):
    stations = {
        "store": {"service": {"dist": "deterministic", "value": 0}, "jobs": 4, "next": "a"},
        "a": {"capacity": 1, "when_full": "block", "service": exponential(1), "next": "b"},
        "b": {"capacity": 1, "when_full": "block", "service": exponential(1), "next": "store"},
    }
    # a is never starved, and is equally often alone, beside b, or blocked.
    check({"stations": stations}, tmp_path, {"blocked(a)": 1 / 3, "utilization(a)": 2 / 3, "idle(b)": 1 / 3}, 3e5)
    assert {"blocked(a)", "idle(a)"} <= set(default_measures(load_model({"stations": stations})))


@pytest.mark.parametrize("scheme", ["number-in-queue", "marked-job", "labeled-jobs", "marked-job:jobs=2"])
def test_every_scheme_follows_closed_jobs_through_a_fork_and_a_region(scheme, tmp_path):
    stations = {"think": delay(4, {"fork": ["part"], "join": "done"}, jobs=2), "part": delay(1, "done", count=2)}
    regions = {"one": {"places": ["done"], "capacity": 1}}
    model = {"stations": stations, "joins": {"done": {"next": "think"}}, "regions": regions}
    # The other job is found inside if it comes during a service, the longer of two; and it then waits for the rest.
    in_first_phase = 0.25 / (2 + 0.25)
    waited = in_first_phase * 1.5 + (1 - in_first_phase) * 0.25 / (1 + 0.25)
    check(model, tmp_path, {"visit(done)": 1.5, "visit(one)": 1.5 + waited}, 5e5, scheme)


def test_the_tasks_of_two_joins_share_a_region(tmp_path):
    sources = {n: {"interarrival": exponential(4), "next": {"fork": [f"do_{n}"] * 2, "join": f"end_{n}"}} for n in "ab"}
    model = {
        "sources": sources,
        "stations": {f"do_{n}": {"servers": "inf", "service": exponential(0.5), "next": f"end_{n}"} for n in "ab"},
        "joins": {"end_a": {}, "end_b": {}},
        "regions": {"card": {"places": ["do_a", "do_b"], "capacity": 1}},
    }
    assert_follows_reference(model, 1)
    # A job's two tasks are served in turn, so the jobs see M/G/1 at load 0.5 with Erlang service.
    check(model, tmp_path, {"visit(end_a)": 1.75, "number(do_b)": 0.25, "passage()": 1.75}, 3e5)


@pytest.mark.parametrize(
    ("measure", "reason"),
    [
        ("passage(app, shard)", "mixes the tasks of 'merge'"),
        ("down(merge)", "has no servers"),
        ("wait(app, outcome=lost)", "outcome=served or outcome=abandoned"),
        ("number(app, outcome=served)", "takes only places"),
    ],
)
def test_a_measure_without_a_meaning_is_refused(measure, reason, tmp_path):
    with pytest.raises(tracesim.InputError, match=reason):
        analyze.estimate(tracesim.generate("web-service", tmp_path, events=1000, seed=1), measure)
