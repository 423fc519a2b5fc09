"""`exact` on classical models, against textbook formulas and plain Markov chains."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import analyze
from reference_chain import PlainChain, first_come_network
from support import exponential, single_queue


def assert_exact(model, expected):
    results = analyze.exact(model, list(expected))
    found = {result.measure: result.refusal or result.value for result in results}
    assert found == pytest.approx(expected, rel=1e-8)


def test_erlangs_delay_formula():
    servers, offered = 3, 2.5
    queueing = offered**servers / math.factorial(servers) / (1 - offered / servers)
    waits = queueing / (queueing + sum(offered**n / math.factorial(n) for n in range(servers)))
    spare = servers - offered
    expected = {
        "P(wait(server) > 0)": waits,
        "P(wait(server) > 2)": waits * math.exp(-2 * spare),
        "quantile(wait(server), 0.9)": math.log(waits / 0.1) / spare,
        "wait(server)": waits / spare,
        "number()": offered * (1 + waits / spare),
        "utilization(server)": offered / servers,
    }
    assert_exact(single_queue(exponential(1 / offered), exponential(1), servers=servers), expected)


@pytest.mark.parametrize(
    ("service", "law"),
    [
        ({"dist": "uniform", "low": 0.5, "high": 2}, stats.uniform(0.5, 1.5)),
        ({"dist": "lognormal", "mu": 0, "sigma": 0.8}, stats.lognorm(0.8)),
        ({"dist": "gamma", "shape": 0.5, "rate": 0.4}, stats.gamma(0.5, scale=2.5)),
    ],
)
def test_the_pollaczek_khinchine_formula(service, law):
    wait = law.moment(2) / 2 / (2 - law.mean())
    expected = {"wait(server)": wait, "visit(server)": wait + law.mean(), "number()": (wait + law.mean()) / 2}
    assert_exact(single_queue(exponential(2), service), expected)


@pytest.mark.parametrize("rule", ["first come", "priority", "resume"])
def test_three_classes_at_one_server(rule):
    names, rates, means = "xyz", np.array([0.3, 0.2, 0.1]), np.array([0.5, 1, 3])
    classes = {
        name: {"service": {"dist": "erlang", "shape": 2, "mean": mean}} for name, mean in zip(names, means, strict=True)
    }
    for priority, keys in enumerate(classes.values(), 1):
        keys |= {"priority": priority} if rule != "first come" else {}
        keys |= {"preemption": rule} if rule == "resume" else {}
    sources = {
        name: {"interarrival": exponential(1 / rate), "next": f"s.{name}"}
        for name, rate in zip(names, rates, strict=True)
    }
    free, residual = 1 - np.cumsum([0, *(rates * means)]), np.cumsum(rates * 1.5 * means**2 / 2)
    visits = {
        "first come": means + residual[-1] / free[-1],
        "priority": means + residual[-1] / (free[:-1] * free[1:]),
        "resume": means / free[:-1] + residual / (free[:-1] * free[1:]),
    }[rule]
    expected = {f"visit(s.{name})": visit for name, visit in zip(names, visits, strict=True)}
    assert_exact({"sources": sources, "stations": {"s": {"classes": classes}}}, expected | {"number()": rates @ visits})


def test_a_finite_queue_with_impatience_and_its_tavc():
    def jumps(jobs):
        yield 3, min(jobs + 1, 6), "lost" if jobs == 6 else "admitted"
        if jobs:
            yield min(jobs, 2), jobs - 1, "served"
            yield max(jobs - 2, 0) / 4, jobs - 1, "gave up"

    chain = PlainChain(0, jumps)
    model = single_queue(exponential(1 / 3), exponential(1), servers=2, capacity=6, patience=exponential(4))
    lost, gave_up, admitted = (chain.rate(label.__eq__) for label in ("lost", "gave up", "admitted"))
    assert_exact(model, {"loss(server)": lost / 3, "abandonment(server)": gave_up / admitted})
    number, visit = analyze.exact(model, ["number()", "visit(server)"])
    assert (number.value, number.tavc["number-in-queue"]) == pytest.approx((chain.mean(float), chain.tavc(float)))
    assert (visit.value, visit.tavc["labeled-jobs"]) == pytest.approx(chain.ratio(float, "admitted".__eq__))
    assert "marked-job" not in visit.tavc


def test_a_central_server_has_the_product_form():
    jobs, means, visits = 6, np.array([8, 0.2, 0.5, 0.9]), np.array([1, 5, 3, 1])
    stations = {
        "users": {"servers": "inf", "next": "cpu", "jobs": jobs},
        "cpu": {"discipline": "ps", "next": {"users": 0.2, "fast": 0.6, "slow": 0.2}},
        "fast": {"next": "cpu"},
        "slow": {"next": "cpu"},
    }
    for keys, mean in zip(stations.values(), means, strict=True):
        keys["service"] = exponential(mean)
    states = np.array([state for state in itertools.product(range(jobs + 1), repeat=4) if sum(state) == jobs])
    shares = np.prod((means * visits) ** states, axis=1) / [math.factorial(n) for n in states[:, 0]]
    shares /= shares.sum()
    numbers = shares @ states
    rounds = numbers[0] / means[0]
    expected = {
        "number(cpu)": numbers[1],
        "P(number(fast) >= 2)": shares @ (states[:, 2] >= 2),
        "P(number(cpu) > number(slow))": shares @ (states[:, 1] > states[:, 3]),
        "utilization(slow)": rounds * means[3],
        "throughput(cpu)": 5 * rounds,
        "wait(fast)": numbers[2] / (3 * rounds) - means[2],
        "passage(cpu, fast, slow)": jobs / rounds - means[0],
        "circuit(users, cpu)": jobs / rounds,
    }
    assert_exact({"stations": stations}, expected)


def ring(a=None, b=None):
    """Four jobs on two stations, exponential with means 1 and 2 unless told otherwise."""
    first = {"service": exponential(1), "next": "b", "jobs": 4} | (a or {})
    return {"stations": {"a": first, "b": {"service": exponential(2), "next": "a"} | (b or {})}}


def test_a_visit_in_a_ring_is_a_mixture_of_erlang_laws():
    # By the arrival theorem a job finds the others as they would be without it.
    found = 2.0 ** np.arange(4) / 15
    visit = stats.gamma(np.arange(1, 5), scale=2)
    expected = {"P(visit(b) <= 5)": found @ visit.cdf(5), "visit(b) ** 2": found @ (visit.var() + visit.mean() ** 2)}
    assert_exact(ring(), expected | {"P(wait(b) == 0)": found[0]})


def test_a_blocked_job_holds_its_server():
    # The state is the number of jobs at b, and 3 stands for a full b with one more blocked at a.
    shares = 2.0 ** np.arange(4) / 15
    expected = {"number(b)": shares @ [0, 1, 2, 2], "throughput(b)": (1 - shares[0]) / 2}
    assert_exact(ring(b={"capacity": 2, "when_full": "block"}), expected)


def test_a_service_keeps_the_law_that_was_chosen_at_its_start():
    def mean_for(jobs):
        return 0.5 if jobs >= 3 else 2

    def jumps(state):
        jobs, mean = state
        if jobs < 4:
            yield 1, (jobs + 1, mean), "in"
        if jobs:
            yield 1 / mean, (jobs - 1, mean_for(jobs - 1)), "out"

    chain = PlainChain((0, 2), jumps)
    model = ring(b={"service": [{"when": "number(b) >= 3", **exponential(0.5)}, exponential(2)]})
    assert_exact(model, {"number(b)": chain.mean(lambda state: state[0]), "throughput(b)": chain.rate("out".__eq__)})


FEEDBACK = [{0: 0.25, 1: 0.75}, {0: 1}]


def visits_of(chain, jobs):
    """The mean visit of some jobs to the first station, and its TAVC."""
    return chain.ratio(lambda state: len(set(state[0]) & set(jobs)), lambda label: label[0] in jobs and label[1] == 0)


def test_the_tavc_of_each_scheme_in_a_closed_network():
    chain = first_come_network(((0, 1, 2, 3), ()), lambda job, station: 1 + station, FEEDBACK)
    number, visit, circuit = analyze.exact(
        ring({"next": {"a": 0.25, "b": 0.75}}), ["number(a)", "visit(a)", "circuit(a, b)"]
    )
    assert number.tavc["number-in-queue"] == pytest.approx(chain.tavc(lambda state: len(state[0])))
    # Two marked jobs are alike, so the best weights for them are equal.
    for scheme, jobs in {"number-in-queue": range(4), "marked-job": [0], "marked-job:jobs=2": [0, 1]}.items():
        assert (visit.value, visit.tavc[scheme]) == pytest.approx(visits_of(chain, jobs))
    assert (circuit.value, circuit.tavc["marked-job"]) == pytest.approx(chain.ratio(lambda _: 1, (0, 1).__eq__))
    # Some circuit is always under way, so labeled jobs have no regeneration point.
    assert "labeled-jobs" not in circuit.tavc


def test_job_types_with_different_means_in_one_queue():
    means = {"x": (0.4, 1), "y": (1.5, 0.7)}
    chain = first_come_network(((0, 1, 2), ()), lambda job, station: means["xxy"[job]][station], FEEDBACK)
    a, b = {}, {}
    for (name, (first, second)), jobs in zip(means.items(), (2, 1), strict=True):
        a[name] = {"service": exponential(first), "next": {f"a.{name}": 0.25, f"b.{name}": 0.75}, "jobs": jobs}
        b[name] = {"service": exponential(second), "next": f"a.{name}"}
    x, y = analyze.exact({"stations": {"a": {"classes": a}, "b": {"classes": b}}}, ["visit(a.x)", "visit(a.y)"])
    assert (x.value, x.tavc["number-in-queue"]) == pytest.approx(visits_of(chain, [0, 1]))
    assert (y.value, y.tavc["marked-job"]) == pytest.approx(visits_of(chain, [2]))


def test_the_published_means_of_two_job_types():
    # Iglehart and Shedler (1978).
    assert_exact("two-job-types", {"R1": 7, "R2": 14, "R1 - R2": -7})
