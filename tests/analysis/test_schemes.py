"""Each scheme against theory, and what each refuses."""

import math

import numpy as np
import pytest

import analyze
import tracesim
from analyze.scan.pilot import Pilot
from analyze.scan.plan import Rule
from support import assert_near, assert_tavc_near, exponential, single_queue, tolerance


@pytest.fixture(scope="module")
def make(tmp_path_factory):
    def run(model, events=600_000, **options):
        return tracesim.generate(model, tmp_path_factory.mktemp("schemes") / "run", events=events, seed=11, **options)

    return run


@pytest.fixture(scope="module")
def mm1(make):
    return make(single_queue(exponential(2), exponential(1)))


@pytest.fixture(scope="module")
def two_types(make):
    return make("two-job-types")


def test_a_huge_standard_error_does_not_excuse_a_wrong_estimate():
    wrong = analyze.Estimate(measure="number()", scheme="auto", level=0.95, estimate=1.2, std_error=100)
    with pytest.raises(AssertionError, match=r"estimate=1\.2"):
        assert_near(wrong, 1)


def test_mm1_against_closed_forms(mm1):
    truths = {
        "number()": 1,
        "utilization(server)": 0.5,
        "throughput(server)": 0.5,
        "wait(server)": 1,
        "P(number() >= 3)": 0.125,
        "number() ** 2": 3,
        "P(wait(server) == 0)": 0.5,
        "P(1 < visit(server) <= 2)": math.exp(-0.5) - math.exp(-1),
        "passage() ** 2": 8,
        "60 * visit(server) - wait(server) / 2 + 1": 120.5,
        "quantile(visit(server), 0.9)": 2 * math.log(10),
        "quantile(wait(server), 0.9) - quantile(wait(server), 0.75)": 2 * math.log(2.5),
        "quantile(wait(server), 0.3)": 0,
        "quantile(number(), 0.9)": 3,
    }
    for result in analyze.estimate(mm1, truths):
        assert result.regenerative
        assert_near(result, truths[result.measure])


def test_mm1_tavc_lies_in_its_interval(mm1):
    load, rate = 0.5, 1
    [result] = analyze.estimate(mm1, "number()", level=0.9999)
    assert_tavc_near(result, 2 * load * (1 + load) / (rate * (1 - load) ** 4))


def test_auto_prefers_littles_law_then_all_jobs_then_a_marked_one(make):
    run = make("central-server")
    results = analyze.estimate(run, ["visit(cpu)", "P(visit(cpu) <= 0.1)", "circuit(terminals, cpu) ** 2"])
    assert [result.scheme for result in results] == ["number-in-queue", "labeled-jobs", "marked-job"]


def test_two_job_types_against_the_paper(two_types):
    # Iglehart and Shedler (1978) give the means 7 and 14.
    for scheme in ("number-in-queue", "marked-job", "batch-means"):
        results = analyze.estimate(two_types, ["R1", "R2", "R1 - R2"], scheme=scheme)
        for result, truth in zip(results, (7, 14, -7), strict=True):
            assert_near(result, truth)
    measures = ["P(R1 <= 8) - P(R2 <= 8)", "P(R2 > 12)", "visit(center1)"]
    exact = analyze.exact("two-job-types", measures)
    for scheme, measure in zip(("super-cycles", "super-cycles", "marked-job"), measures, strict=True):
        assert_near(analyze.estimate(two_types, measure, scheme=scheme)[0], exact[measure].value)


def test_two_marked_jobs_beat_one(make):
    stations = {
        "a": {"service": exponential(1), "next": {"a": 0.75, "b": 0.25}},
        "b": {"service": exponential(2), "next": "a", "jobs": 2},
    }
    [exact] = analyze.exact({"stations": stations}, "passage(a)")
    for result in analyze.compare(
        make({"stations": stations}), "passage(a)", schemes=["marked-job", "marked-job:jobs=2"], level=0.9999
    ):
        assert_near(result, exact.value)
        assert_tavc_near(result, exact.tavc[result.scheme])
    assert exact.tavc["marked-job:jobs=2"] < exact.tavc["marked-job"]


def cycle_of(*jobs):
    """Jobs of two types in a fixed order on a ring of two first-come stations."""
    classes = {"s": 0.3, "l": 1.5}
    stations = {
        here: {"classes": {c: {"service": exponential(mean), "next": f"{there}.{c}"} for c, mean in classes.items()}}
        for here, there in (("a", "b"), ("b", "a"))
    }
    for place, count in jobs:
        station, name = place.split(".")
        stations[station]["classes"][name]["jobs"] = count
    return {"stations": stations}


def test_a_marked_job_needs_interchangeable_jobs(make):
    in_pairs = make(cycle_of(("a.s", 2), ("a.l", 2)), 100_000)
    for scheme in ("marked-job", "super-cycles"):
        [result] = analyze.estimate(in_pairs, "P(visit(b.l) <= 2)", scheme=scheme)
        assert "take turns" in result.refusal
        assert "labeled-jobs" in result.refusal
    alternating = cycle_of(("a.s", 1), ("a.l", 1), ("b.s", 1), ("b.l", 1))
    [result] = analyze.estimate(make(alternating), "visit(b.l)", scheme="marked-job:job=4")
    assert_near(result, analyze.exact(alternating, "visit(b.l)")[0].value)


@pytest.mark.parametrize(
    ("model", "measure", "scheme", "words"),
    [
        ("central-server", "circuit(terminals, cpu)", "labeled-jobs", ["complete circuit", "scheme='number-in-queue"]),
        (
            "priority-loop",
            "passage(center1, center2.first) ** 2",
            "labeled-jobs",
            ["passage runs on", "scheme='marked-job"],
        ),
        ("central-server", "P(visit(cpu) <= 1)", "number-in-queue", ["Little", "scheme='labeled-jobs"]),
        ("central-server", "visit(cpu)", "super-cycles", ["probabilities"]),
        ("central-server", "passage()", "auto", ["never leave"]),
        ("feedback", "visit(center1)", "marked-job:jobs=5", ["more than the 4"]),
        ("mm1", "passage()", "marked-job", ["closed network"]),
        ("four-stations", "number()", "number-in-queue", ["not Poisson", "scheme='splitting"]),
        ("mm1", "1 / number()", "auto", ["division by 0"]),
        ("mm1", "visit(server) - throughput(server)", "fieller", ["single ratio"]),
    ],
)
def test_refusals_explain_and_name_what_works(make, model, measure, scheme, words):
    options = {"estimator": scheme} if scheme == "fieller" else {"scheme": scheme}
    [result] = analyze.estimate(make(model, 100_000), measure, **options)
    assert result.estimate is result.low is None
    for word in words:
        assert word in result.refusal


def test_a_passage_that_may_never_end_counts_only_when_it_does(make):
    model = single_queue(exponential(4), exponential(1), servers="inf", next={"server": 0.5, "exit": 0.5})
    [result] = analyze.estimate(make(model), "circuit(server, server)")
    assert result.scheme == "labeled-jobs"
    assert_near(result, 1)


def test_closed_jobs_are_left_out_of_the_passage_through_a_mixed_network(make):
    model = single_queue(exponential(2), exponential(1))
    model["stations"]["own"] = {"service": exponential(1), "next": "own", "jobs": 2}
    assert_near(analyze.estimate(make(model), "passage()")[0], 2)


def test_processor_sharing_shares_utilization_by_class(make):
    classes = {"a": {"service": {"dist": "uniform", "low": 0, "high": 1}}, "b": {"service": exponential(2)}}
    sources = {name: {"interarrival": exponential(2), "next": f"cpu.{name}"} for name in classes}
    run = make({"sources": sources, "stations": {"cpu": {"discipline": "ps", "servers": 2, "classes": classes}}})
    for result, truth in zip(
        analyze.estimate(run, ["utilization(cpu.a)", "utilization(cpu)"]), (0.125, 0.625), strict=True
    ):
        assert_near(result, truth)


def test_batch_means_is_the_labelled_last_resort(make):
    fixed = [{"dist": "deterministic", "value": value} for value in (2, math.pi)]
    sources = {f"in{n}": {"interarrival": law, "next": "server"} for n, law in enumerate(fixed)}
    run = make({"sources": sources, "stations": {"server": {"service": exponential(0.8)}}})
    [result] = analyze.estimate(run, "utilization(server)")
    assert (result.scheme, result.regenerative, result.avsde) == ("batch-means", False, None)
    assert "not regenerative" in result.warnings[0]
    assert "cannot be split" in result.warnings[0]
    assert_near(result, 0.8 * (1 / 2 + 1 / math.pi))


def test_batch_means_drops_a_long_warm_up(make):
    run = make(single_queue(exponential(2), exponential(1), jobs=3000), shards=2)
    [result] = analyze.estimate(run, "number()", scheme="batch-means")
    assert_near(result, 1)
    assert result.std_error < 0.02


@pytest.mark.parametrize("scheme", ["auto", "batch-means"])
def test_an_overload_that_the_model_hides_is_refused(make, scheme):
    # The load is 0.8, but blocking idles the first server.
    model = single_queue(exponential(1.25), exponential(1), next="second")
    model["stations"]["second"] = {"service": exponential(1), "capacity": 1, "when_full": "block"}
    for result in analyze.estimate(make(model, 200_000), ["number()", "throughput(second)"], scheme=scheme):
        assert result.estimate is None
        assert "still drifting" in result.refusal and "no steady state" in result.refusal


@pytest.mark.slow
def test_many_short_shards_are_unbiased_or_say_so(make):
    brief = make(single_queue(exponential(2), exponential(1)), 100_000, shards=1000)
    [result] = analyze.estimate(brief, "number()")
    assert "unfinished cycle" in result.refusal
    assert "fewer shards" in result.refusal
    # The refusal is deserved: the whole cycles alone are far too low.
    table = analyze.cycles(brief, "number()")
    y, n = table["number():y"].to_numpy(), table["number():n"].to_numpy()
    assert y.sum() / n.sum() < 1 - 3 * np.std(y - y.sum() / n.sum() * n) * math.sqrt(len(y)) / n.sum()


def test_compare_lists_every_scheme_and_the_run_that_each_needs(two_types):
    results = analyze.compare(two_types, "P(R1 <= 4)")
    by_scheme = {result.scheme: result for result in results}
    assert [name for name, result in by_scheme.items() if result.refusal] == ["number-in-queue"]
    assert "Little" in by_scheme["number-in-queue"].refusal
    assert min(r.run_length_ratio for r in results if r.regenerative) == 1
    assert by_scheme["super-cycles"].cycles >= by_scheme["marked-job"].cycles


@pytest.mark.slow
def test_the_ring_of_example_9_regenerates_where_the_paper_says(make):
    from analyze.api.points import list_candidates

    arrival = {"dist": "empirical", "values": [0.37, 1.13, 2.71]}
    ring = {
        "kind": "token-ring",
        "ports": 4,
        "propagation": 0.25,
        "transmission": exponential(1),
        "interarrival": arrival,
    }
    run = make(ring, 200_000)
    # The paper numbers ports from 1: its first starts to send while all the others have a packet queued.
    named = "queued[1]=1, queued[2]=1, queued[3]=1, sending=1, token=1; entered, for example, by observe; no old clock"
    assert named in [candidate.state for candidate in list_candidates(run, no_old_clocks=True, most=10)]
    [there] = analyze.estimate(run, "throughput", scheme="number-in-queue:queued=3,token=1,trigger=observe,fresh=true")
    [batches] = analyze.estimate(run, "throughput", scheme="batch-means")
    assert there.state == named.replace(", for example,", "")
    assert abs(there.estimate - batches.estimate) < tolerance(there.std_error, batches.estimate, errors=2)


def uniform(low, high):
    return {"dist": "uniform", "low": low, "high": high}


def test_a_job_that_waits_for_ever_is_not_averaged_in(make):
    stations = {
        "a": {"service": uniform(1, 2), "next": "b", "discipline": "lcfs", "jobs": 5},
        "b": {"service": uniform(0, 0.5), "next": "a"},
    }
    visit, number = analyze.estimate(make({"stations": stations}, 50_000), ["visit(a)", "number(b)"])
    assert "wait for ever" in visit.refusal
    assert_near(number, 0.25 / 1.5)


def test_a_state_of_the_warm_up_is_given_up_for_one_that_recurs(make):
    [result] = analyze.estimate(make(single_queue(exponential(1), exponential(0.9), jobs=5000), 2e6), "number()")
    assert result.scheme == "number-in-queue"
    assert_near(result, 9)


def test_batch_means_refuses_a_ring_that_has_not_mixed(make):
    ring = {f"q{n}": {"service": exponential(1), "next": f"q{(n + 1) % 30}", "jobs": 100} for n in range(30)}
    [result] = analyze.estimate(make({"stations": ring}), "throughput()", scheme="batch-means")
    assert result.estimate is None
    assert "even long batches are correlated" in result.refusal


@pytest.mark.slow
def test_batch_means_does_not_cut_off_a_rare_burst_as_warm_up():
    [study] = analyze.coverage("mm1", "P(visit(server) > 40)", runs=60, events=4e5, schemes="batch-means", seed=1)
    assert study.coverage > 0.95 - 3.5 * math.sqrt(0.95 * 0.05 / study.runs)


def test_a_clock_too_coarse_for_the_services_is_refused(make):
    run = make(single_queue(exponential(1e6), exponential(1e-6)))
    visit, rate = analyze.estimate(run, ["visit(server)", "throughput(server)"])
    assert "resolved only to" in visit.refusal
    assert_near(rate, 1e-6)


def test_a_quantile_at_a_fixed_duration_is_that_duration(make):
    run = make(single_queue(exponential(1), {"dist": "deterministic", "value": 0.7}))
    [result] = analyze.estimate(run, "quantile(visit(server), 0.2)")
    assert result.low == result.high == 0.7


def test_the_unit_of_time_does_not_change_who_wins_a_tie(make):
    def gave_up(unit):
        service, patience = ({"dist": "deterministic", "value": value} for value in unit)
        model = single_queue(exponential(10 * unit[0]), service, patience=patience)
        model["sources"]["arrivals"]["batch"] = 4
        return analyze.estimate(make(model, 100_000), "abandonment(server)")[0].estimate

    assert gave_up((0.1, 0.3)) == pytest.approx(gave_up((1, 3)), rel=1e-6)


def test_jobs_are_not_followed_where_not_even_the_bare_state_recurs(make, monkeypatch):
    ring = {f"q{n}": {"service": exponential(1), "next": f"q{(n + 1) % 40}", "jobs": 20} for n in range(40)}
    run, probed, probe = make({"stations": ring}, 200_000), [], Pilot._probe
    monkeypatch.setattr(Pilot, "_probe", lambda self, rules, events: (probed.extend(rules), probe(self, rules, events)))
    [result] = analyze.estimate(run, "P(visit(q0) <= 20)", scheme="marked-job")
    assert "no state recurs, because of the many states of the queues at q0" in result.refusal
    assert set(probed) == {Rule()}


def test_a_spell_that_never_ends_is_not_averaged_in(make, tmp_path):
    (tmp_path / "lamps.py").write_text(
        "from tracesim.gsmp import Model\n"
        "model = Model()\n"
        "model.variable('lit', initial=[0, 1])\n"
        "@model.event({'dist': 'exponential', 'mean': 2})\n"
        "def switch(s):\n"
        "    s.lit[0] = 1 - s.lit[0]\n"
    )
    both, first = analyze.estimate(make(tmp_path / "lamps.py", 40_000), ["spell(lit)", "spell(lit[0])"])
    assert "may never end" in both.refusal
    assert_near(first, 2)
