"""JMT's models and measures against theory. Each case gives a file and the true values of its measures."""

import math

import pytest
from msgspec.structs import replace

import analyze
import tracesim
from jmt_files import JmtFile, array, by_load, chances, closed, entries, exp, law, one_queue, tag, thing, two_classes
from support import assert_near
from tracesim.modelfile.load import load_model

pytestmark = pytest.mark.filterwarnings("ignore::tracesim.ModelWarning")
ROUND_ROBIN, SHORTEST = thing("RoundRobinStrategy"), thing("ShortestQueueLengthRoutingStrategy")


def birth_death(up, down, most):
    weights = [math.prod(up(k) / down(k + 1) for k in range(n)) for n in range(most + 1)]
    return [weight / sum(weights) for weight in weights]


def mean(chances, value=lambda n: n):
    return sum(chance * value(n) for n, chance in enumerate(chances))


def feedback():
    # Each job visits q twice and d once, through a logger and a router.
    file = JmtFile().source(exp(0.25), "log").router("log", "q", middle=("LogTunnel", "log.csv", True, 1))
    file.queue("q", exp(1.0), "r").router("r", ["d", "out"]).delay("d", exp(0.2), "q").sink()
    return file, {
        "Response Time:q": 2, "Residence Time:q": 4, "Queue Time:q": 1, "Throughput:q": 0.5, "Utilization:d": 1.25,
        "System Response Time": 9, "System Throughput": 0.25, "System Number of Customers": 2.25,
        "System Power": 1 / 36, "Throughput:r": 0.5, "Throughput:in": 0.25, "Arrival Rate:log": 0.25,
    }  # fmt: skip


def sharing():
    # Two servers at an offered load of 1 hold 4/3 jobs, and stretch each time by that.
    file = two_classes().shared("q", {"A": exp(1.0), "B": exp(1 / 3)}, "out", servers=2)
    return file, {"Queue Time:q:A": 1 / 3, "Queue Time:q:B": 1, "Queue Time:q": 2 / 3, "Utilization:q:B": 3 / 8}


def loss():
    p = birth_death(lambda _: 0.5, lambda _: 1, 2)
    return one_queue(size=2), {
        "Drop Rate:q": p[2] / 2, "System Drop Rate": p[2] / 2, "Arrival Rate:q": 0.5, "Throughput:in": 0.5,
        "Residence Time:q": 4 / 3, "System Response Time": 4 / 3,
    }  # fmt: skip


def loss_downstream():
    # The time of the jobs that are dropped after the delay does not count.
    file = JmtFile().source(exp(1.0), "d").delay("d", exp(0.5), "q").queue("q", exp(1.0), "out", size=1).sink()
    return file, {"System Response Time": 3, "Residence Time:d": 4, "System Drop Rate": 0.5}


def bypass():
    # Half of A and a quarter of B pass the queue by. It admits 2/3 of the rest, at a rate of 1/2.
    file = JmtFile(A={}, B={}).source({"A": exp(0.25), "B": exp(0.5)}, "r").sink()
    file.router("r", ["q", "out"], {"B": chances({"q": 0.75, "out": 0.25})}).queue("q", exp(1.0), "out", size=1)
    return file, {
        "System Throughput": 7 / 12, "System Response Time": 4 / 7, "System Response Time::A": 2 / 5,
        "Residence Time:q:B": 2 / 3, "Throughput:in": 0.75,
    }  # fmt: skip


def priorities():
    file = two_classes(B=5).queue("q", exp(1.0), "out", order="TailStrategyPriority")
    return file, {"Queue Time:q:B": 2 / 3, "Queue Time:q:A": 4 / 3}


def priorities_that_do_not_count():
    return two_classes(B=5).queue("q", exp(1.0), "out"), {"Queue Time:q:B": 1, "Queue Time:q:A": 1}


def preemption():
    file = two_classes(B=1).queue("q", exp(1.0), "out", order="FCFSPRStrategyPriority", server="PreemptiveServer")
    return file, {"Response Time:q:B": 4 / 3, "Response Time:q:A": 8 / 3}


def shortest_expected_first():
    file = two_classes().queue("q", {"A": exp(1.0), "B": exp(2.0)}, "out", order="SEPTStrategy")
    return file, {"Queue Time:q:B": 5 / 14, "Queue Time:q:A": 4 / 7}


def reneging():
    # With patience as fast as service, the number is Poisson.
    file, served = one_queue(arrivals=exp(1.0), patience=thing("Reneging", law("Exponential", 1.0))), 1 - math.exp(-1)
    wait = sum(math.exp(-1) / math.factorial(n + 1) * sum(1 / k for k in range(2, n + 2)) for n in range(30)) / served
    return file, {
        "Number of Customers:q": 1, "Reneging Rate:q": 1 - served, "System Reneging Rate": 1 - served,
        "Queue Time:q": wait, "Response Time:q": wait + 1, "Residence Time:q": wait + 1, "Arrival Rate:q": 1,
    }  # fmt: skip


def retrials():
    # M/M/1/1 with an orbit: ρ²/(1 - ρ) + λρ/(θ(1 - ρ)) jobs are in it.
    file = one_queue(size=1, rule="retrial", retrial=exp(2.0))
    return file, {"Retrial Orbit Size:q": 0.75, "Retrial Rate:q": 1.5, "System Response Time": 2.5}


def overflow_line():
    return one_queue(size=1, rule="waiting queue"), {"Number of Customers:q": 1}


def load_dependence():
    # A job that finds the other there is fast. Beside 96 for none, the states weigh S 160, F 8, SF 32 and FF 1.
    file = closed(2, "d").delay("d", exp(1.0), "q").delay("q", by_load((1, "1/n^2"), (3, "7")), "d")
    return file, {"Utilization:q": 234 / 297}


def closed_cycle():
    file = closed(3, "d").delay("d", exp(0.5), ["r", "out"]).router("r", "q").sink().preload("r", A=3)
    file.queue("q", exp(4.0), ["q", "d"], route=chances({"q": 0.75, "d": 0.25}))
    p = birth_death(lambda n: (3 - n) / 2, lambda _: 1, 3)
    rate = 1 - p[0]
    return file, {"System Throughput": rate, "System Response Time": 3 / rate, "Residence Time:q": mean(p) / rate}


def class_at_exit():
    # A job leaves as A after 2, or as B after 2 + 3.
    file = JmtFile(A={}, B={}).source({"A": exp(1.0)}, "d").delay("d", exp(0.5), "s").delay("e", exp(1 / 3), "late")
    file.switch("s", {"A": {"A": 3.0, "B": 1.0}}, "r").sink().sink("late")
    file.router("r", ["out", "e"], {"A": chances({"out": 1.0}), "B": chances({"e": 1.0})})
    return file, {
        "System Response Time::A": 2, "System Response Time::B": 5, "System Throughput::A": 0.75,
        "Residence Time:e:B": 0.75, "Response Time per Sink:late": 5, "Throughput per Sink:out": 0.75,
        "Throughput:s:B": 0.25, "Arrival Rate:s:A": 1, "System Number of Customers::B": 0.75,
    }  # fmt: skip


def switching_cycles():
    """One job spends 1 at d as A, or 4 as B. It is then B with the chances 1/4 and 1/2, so in a third of its cycles."""
    file = closed(1, "d", B={"customers": 0, "referenceSource": "d"})
    routes = {
        name: thing("ClassSwitchRoutingStrategy", array("P", [thing("P", "d", 1.0, entries({"A": 1 - p, "B": p}))]))
        for name, p in (("A", 0.25), ("B", 0.5))
    }
    file.delay("d", {"A": exp(1.0), "B": exp(0.25)}, "d", route=routes)
    return file, {"System Response Time::A": 1.75, "System Response Time::B": 2.5, "Residence Time:d:A": 2 / 3}


def switching_cycles_of_an_older_version():
    file, _ = switching_cycles()
    file.settings = {}
    return file.found("Residence Time:d:A", 0.8, 0.7, 0.9), {
        "System Response Time::B": 8 / 3,
        "Residence Time:d:A": 0.8,
    }


def blocking():
    # With the blocked job, b holds 0, 1 or 2 with equal chances.
    file = closed(2, "a").queue("a", exp(1.0), "b").queue("b", exp(1.0), "a", size=1, rule="BAS blocking")
    return file.preload("b", A=2), {
        "Number of Customers:b": 1, "Number of Customers:a": 1, "Response Time:b": 1.5, "Queue Time:a": 0.5,
        "Utilization:a": 2 / 3,
    }  # fmt: skip


def blocking_behind_a_router():
    # The router's own queue takes the jobs, so the source is never held.
    file = JmtFile().source(exp(0.5), "r").router("r", "q").queue("q", exp(1.0), "out", size=1, rule="BAS blocking")
    return file.sink(), {"System Response Time": 2, "Number of Customers:q": 0.75}


def two_queues(route, *sources):
    file = JmtFile().router("r", ["a", "b"], route).queue("a", exp(1.0), "out").queue("b", exp(1.0), "out").sink()
    for name in sources:
        file.source(exp(1 / len(sources)), "r", name)
    return file


def shared_round_robin():
    # Each queue is E2/M/1 only if both sources share the turn.
    return two_queues(ROUND_ROBIN, "in", "other"), {"Response Time:a": (1 + 5**0.5) / 2}


def shortest_queue():
    file = JmtFile().source(exp(1.0), ["a", "b"], route=SHORTEST).sink()
    return file.queue("a", exp(1.0), "out", size=1).queue("b", exp(1.0), "out", size=1), {"System Drop Rate": 0.2}


def parallel(first="f", needs=-1, **fork):
    file = JmtFile().source(exp(0.25), first).fork("f", ["a", "b"], **fork).join("j", "out", needs).sink()
    return file.delay("a", exp(1.0), "j").delay("b", exp(1.0), "j")


def fork_and_join():
    return parallel(per_link=2), {
        "Fork Join Response Time:f": 25 / 12, "Fork Join Number of Customers:f": 25 / 48, "Throughput:f": 0.25,
        "Throughput:a": 0.5, "Response Time:j": 13 / 12, "Residence Time:j": 13 / 3, "Throughput:j": 0.25,
    }  # fmt: skip


def quorum():
    return parallel(needs=1), {"System Response Time": 0.5, "Number of Customers:a": 0.25}


def fork_with_a_limit():
    # M/G/1, with the larger of two exponentials as its service.
    return parallel(limit=1), {"Queue Time:f": 0.7, "Fork Join Response Time:f": 2.2, "Number of Customers:f": 0.175}


def fork_for_some():
    file = parallel("r").router("r", ["f", "c"]).delay("c", exp(2.0), "j")
    return file, {"System Response Time": 1, "Throughput:j": 0.25, "Throughput:f": 0.125}


def nested_forks_in_a_closed_cycle():
    file = closed(1, "f").fork("f", ["g", "c", "k"]).fork("g", ["a", "b"]).join("j", "k").join("k", "f")
    return file.delay("a", exp(1.0), "j").delay("b", exp(1.0), "j").delay("c", exp(1.0), "k"), {
        "System Response Time": 11 / 6
    }


def fork_into_classes():
    branches = [thing("B", link, array("String", ["B"]), array("String", [n])) for link, n in (("a", "2"), ("b", "0"))]
    file = JmtFile(A={}, B={}).source({"A": exp(1.0)}, "f").join("j", "out").sink()
    file.fork("f", ["a", "b"], strategy=thing("MultiBranchClassSwitchFork", array("B", branches)))
    return file.delay("a", exp(1.0), "j").delay("b", exp(1.0), "j"), {
        "System Response Time::A": 1.5,
        "Throughput:a:B": 2,
    }


def region_that_waits():
    # One job at a time in two stages is M/E2/1, also with a weight of 2 under a limit of 3.
    file = two_classes().queue("q", exp(2.0), "p").queue("p", exp(2.0), "out")
    file.region(["q", "p"], 3, more="".join(tag("classWeight", jobClass=c, weight=2) for c in "AB"))
    return file, {
        "Response Time:area": 1.75, "Number of Customers:area:A": 0.4375, "Queue Time:area": 0.75,
        "Throughput:area:B": 0.25, "FCR Total Weight:area": 1, "System Response Time::A": 1.75, "Response Time:q": 0.5,
    }  # fmt: skip


def region_that_drops():
    # The states weigh 1 when empty, and 1, 1, 1/2 and 1 with A, B, BB and AB.
    file = two_classes().delay("q", exp(0.25), "out").region(["q"], 2, {"A": 1}, drops="AB")
    return file, {
        "Drop Rate:area:A": 5 / 36, "Drop Rate:area:B": 1 / 12, "System Drop Rate": 2 / 9, "Response Time:area": 4,
        "Throughput:area": 5 / 18, "System Response Time::B": 4,
    }  # fmt: skip


def region_left_through_a_router():
    # A job that comes back joins the end of the line, so a visit is that of M/M/1.
    file = JmtFile().source(exp(0.25), "q").delay("q", exp(1.0), "r").router("r", ["q", "out"]).sink()
    return file.region(["q"], 1), {"Response Time:area": 2, "Residence Time:area": 4}


def server_types():
    # Without a queue, and the fast server first: both are busy 1/9 of the time.
    serves = array("Object", [array("Boolean", [True])] * 2)
    types = [array("Integer", [1]), array("String", ["fast", "slow"]), array("Integer", [1, 1]), serves, "Order (...)"]
    return one_queue([exp(2.0), exp(1.0)], exp(1.0), servers=2, size=2, more=types), {"Drop Rate:q": 1 / 9}


CASES = [
    feedback, sharing, loss, priorities, reneging, closed_cycle, class_at_exit, blocking, fork_and_join,
    loss_downstream, priorities_that_do_not_count, preemption, shortest_expected_first, retrials, overflow_line,
    load_dependence, switching_cycles, switching_cycles_of_an_older_version,
    blocking_behind_a_router, shared_round_robin, shortest_queue, quorum, fork_with_a_limit, fork_for_some,
    nested_forks_in_a_closed_cycle, fork_into_classes, region_that_waits, region_that_drops,
    region_left_through_a_router, server_types, bypass,
]  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_measures_agree_with_theory(case, tmp_path):
    file, truths = case()
    run = tracesim.generate(file.ask(*truths).save(tmp_path), tmp_path / "run", events=3e5, seed=1)
    results = analyze.estimate(run)
    assert [result.measure for result in results] == list(truths)
    for result in results:
        assert_near(result, truths[result.measure])


@pytest.mark.parametrize("case", CASES)
def test_the_converted_file_is_the_same_model(case, tmp_path):
    file, truths = case()
    path = file.ask(*truths).save(tmp_path)
    tracesim.convert(path, tmp_path / "model.toml")
    assert load_model(tmp_path / "model.toml") == replace(load_model(path), jmt=None)


@pytest.mark.slow
def test_exact_and_sweep_take_the_file(tmp_path):
    file, truths = feedback()
    path = file.ask(*truths).save(tmp_path)
    assert {each.measure: each.value for each in analyze.exact(path)} == pytest.approx(truths)
    designs = analyze.sweep(path, {"q.service.rate": [1, 1.5]}, "Residence Time:q", events=2e5, seed=1)
    for design, truth in zip(designs, (4, 2), strict=True):
        assert_near(design, truth)


def test_formulas_follow_changes_to_the_converted_file(tmp_path):
    path = tmp_path / "model.toml"
    tracesim.convert(feedback()[0].ask("System Throughput").save(tmp_path), path)
    assert analyze.exact(path, settings={"q.next": {"d": 0.2, "exit": 0.8}})[0].value == pytest.approx(0.25)
    tracesim.convert(sharing()[0].ask("Queue Time:q:A").save(tmp_path), path, force=True)
    assert analyze.exact(path, settings={"q.servers": 3})[0].value == pytest.approx(1 / 22)


def test_a_drop_rate_is_given_where_nothing_is_dropped(tmp_path):
    path = tmp_path / "model.toml"
    tracesim.convert(one_queue().ask("Drop Rate:q", "System Drop Rate").save(tmp_path), path)
    assert [each.value for each in analyze.exact(path)] == [0, 0]
    assert [each.value for each in analyze.exact(path, settings={"q.capacity": 1})] == pytest.approx([1 / 6] * 2)
