"""What a JMT file may not hold, and what the message then says."""

import pytest

import tracesim
from jmt_files import (
    JmtFile,
    array,
    by_load,
    chances,
    closed,
    exp,
    law,
    one_queue,
    tag,
    thing,
    timed,
    two_classes,
    value,
)
from tracesim import InputError, limits

BLOCKS = {"size": 1, "rule": "BAS blocking"}


def refusal(path):
    with pytest.raises(InputError) as error:
        tracesim.convert(path)
    assert str(error.value).startswith(str(path))
    return str(error.value)


def fed(to="q"):
    return JmtFile().source(exp(0.5), to).sink()


def choice(route):
    return fed("r").router("r", ["a", "b"], route).queue("a", exp(1.0), "out").queue("b", exp(1.0), "out")


def forked(fork=None, join=None, **branch):
    file = fed("f").fork("f", ["a", "b"], **fork or {}).join("j", "out", **join or {})
    return file.queue("a", exp(1.0), "j", **branch).queue("b", exp(1.0), "j")


def random_fork():
    one_task = array("EmpiricalEntry", [thing("EmpiricalEntry", "1", 1.0)])
    return thing("ProbabilitiesFork", array("OutPath", [thing("OutPath", thing("Entry", "a", 0.5), one_task)]))


def cyclic_phases():
    rows = [array("Double", row) for row in ([-2.0, 1.0], [1.0, -2.0])]
    return timed("PhaseTypeDistr", array("Object", [array("Double", [1.0, 0.0])]), array("Object", rows))


def area(file, *limits, **more):
    return file.queue("q", exp(1.0), "out").region(["q"], *limits, **more)


REFUSED = {
    "node 'q': it is a place of a Petri net": fed().node("q", "out", ("Storage",), ("ServiceTunnel",), ("Linkage",)),
    "node 'q': it is a transition": fed().node("q", "out", ("Enabling",), ("Timing",), ("Firing",)),
    "node 'q': it is a polling server": one_queue(server="GatedPollingServer"),
    "node 'q': it is of a kind that we do not have (Queue, Oracle": one_queue(server="Oracle"),
    "node 'q': its Server section sets 'warmUp'": one_queue(more=[value(2.5, "warmUp")]),
    "its Server section sets 'breaks'": one_queue(more=[thing("HashMap", thing("SomeVacation", name="breaks"))]),
    "node 'q': its Queue section sets 'aging'": one_queue(line=[value(0.1, "aging")]),
    "node 'q': 'maxRunning' limits the jobs": one_queue(servers=3, line=[value(2, "maxRunning")]),
    "node 'q': it has 0 servers": one_queue(servers=0),
    "a job holds several servers": one_queue(servers=2, more=[array("Integer", [2])]),
    "the model: the element 'weather' is unknown": one_queue().add(tag("weather")),
    "class 'A': its attribute 'mood' is unknown": JmtFile(A={"mood": "sad"}),
    "node 'q': we do not have the discipline SRPTStrategy": one_queue(order="SRPTStrategy"),
    "the discipline LCFSPRStrategy": one_queue(order="LCFSPRStrategy", server="PreemptiveServer"),
    "different disciplines": two_classes().queue(
        "q", exp(1.0), "out", order={"A": "TailStrategy", "B": "HeadStrategy"}
    ),
    "DPSStrategy shares the processor": two_classes().shared("q", exp(1.0), "out", "DPSStrategy", {"A": 1.0, "B": 2.0}),
    "node 'in': the distribution Replayer replays a file": one_queue(arrivals=timed("Replayer", "times.txt")),
    "node 'q': the distribution MMPP2Distr makes each time depend": one_queue(timed("MMPP2Distr", 1.0, 2.0, 1.0, 1.0)),
    "the distribution Cauchy is unknown": one_queue(timed("Cauchy", 1.0)),
    "ExponentialPar has 2 parameters, where 1": one_queue(timed("Exponential", 1.0, 2.0)),
    "neither Coxian nor hyperexponential": one_queue(cyclic_phases()),
    "node 'q': the distribution Exponential": one_queue(exp(-1.0)),
    "node 'q': 'lambda' is 'RATE', where a number belongs. If the file is a template": one_queue(exp("RATE")),
    "'0,5', where a number belongs. Write decimals with a point": one_queue(exp("0,5")),
    "the formula 'sqrt(n)'": one_queue(by_load((1, "sqrt(n)")), size=3),
    "more than the limit of 100 different means": one_queue(by_load((1, "1/n"))),
    "node 'q', class 'B': jobs get here, but no time is set": two_classes().queue("q", {"A": exp(1.0)}, "out"),
    "the impatience Balking": one_queue(patience=thing("Balking", array("LDParameter", []), True)),
    "renege under processor sharing": fed().shared(
        "q", exp(1.0), "out", patience=thing("Reneging", law("Exponential", 1.0))
    ),
    "node 'in': the BAS blocking of 'q' pauses this source": one_queue(**BLOCKS),
    "holds up a station with processor sharing": fed().shared("q", exp(1.0), "p").queue("p", exp(1.0), "out", **BLOCKS),
    "the drop rule 'shrug' is unknown": one_queue(size=1, rule="shrug"),
    "different drop rules": two_classes().queue("q", exp(1.0), "out", size=1, rule={"A": "drop", "B": "waiting queue"}),
    "a first-come line in front of": one_queue(size=2, rule="waiting queue", order="HeadStrategy"),
    "no retrial distribution": one_queue(size=1, rule="retrial"),
    "node 'r': we do not have the routing rule FastestService": choice(thing("FastestServiceRoutingStrategy")),
    "do not sum to 1; the sum is 0.9": choice(chances({"a": 0.5, "b": 0.4})),
    "it names the node 'c', which the file does not have": choice(chances({"c": 1.0})),
    "node 'r': jobs get here, but their routing is disabled": choice(thing("DisabledRoutingStrategy")),
    "node 'q': jobs get here, but have no way on": fed().queue("q", exp(1.0), []),
    "node 'r': jobs get here, but have no way on": fed("f").fork("f", "r").router("r", []),
    "node 'q': it sends jobs to a source": fed().queue("q", exp(1.0), "in"),
    "node 'out': another node has the same name": one_queue().sink(),
    "node 'out': closed jobs can leave": closed(1, "q").queue("q", exp(1.0), "out", route=chances({"out": 1.0})).sink(),
    "it has 3 customers, but 2 are preloaded": closed(3, "q").queue("q", exp(1.0), "q").preload("q", A=2),
    "node 'f': its ProbabilitiesFork picks branches": forked({"strategy": random_fork()}),
    "node 'j': we do not have the join strategy GuardJoin": forked(join={"strategy": "GuardJoin"}),
    "waits for 3 tasks, but 'f' makes 2": forked(join={"needs": 3}),
    "node 'a': tasks can be dropped": forked(size=1),
    "holds up a fork": forked(**BLOCKS),
    "the limit of 10,000 tasks": forked({"per_link": 10**9}),
    "region 'area': it holds a fork": forked().region(["f", "a"], 1),
    "region 'area': one limit holds tasks together with whole jobs": (
        fed("q").queue("q", exp(1.0), "f").fork("f", "a", 2).queue("a", exp(3.0), "j").join("j", "out").region("qa", 3)
    ),
    "region 'area': it holds the unknown element 'toll'": area(fed(), 1, more=tag("toll")),
    "some of its classes are dropped and others wait": area(two_classes(), 2, drops="A"),
    "jobs wait under two limits at once": area(two_classes(), 2, {"A": 1}),
    "jobs wait for it by priority": area(two_classes(B=1), 2),
    "no job gets to a queue or a delay": fed("out"),
}


@pytest.mark.parametrize("reason", REFUSED)
def test_a_model_is_refused_with_its_reason(reason, tmp_path):
    assert reason in refusal(REFUSED[reason].save(tmp_path))


def test_all_that_is_refused_is_named_at_once(tmp_path):
    file = two_classes().node("q", "p", ("Storage",), ("ServiceTunnel",), ("Linkage",))
    file.queue("p", {"A": exp(1.0), "B": timed("Replayer", "a.txt")}, "r", order="SRPTStrategy")
    file.router("r", ["s", "out"], thing("LeastUtilizationRoutingStrategy")).delay("s", exp("X"), "out")
    assert [line.partition(":")[0].strip() for line in refusal(file.save(tmp_path)).splitlines()[1:]] == [
        "node 'q'", "node 'r', class 'A', 'B'", "node 'p', class 'B'", "node 'p'", "node 's', class 'A', 'B'",
    ]  # fmt: skip


FILES = {
    "it has a DTD": '<!DOCTYPE sim [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><sim>&b;</sim>',
    "which could declare entities": '<!DOCTYPE sim SYSTEM "other.dtd"><sim/>',
    "undefined entity": "<sim>&b;</sim>",
    "this is a web page": "<!DOCTYPE html><html></html>",
    "not well-formed XML": one_queue().text()[:-40],
    "no element found": "",
    "nested 50 deep": "<a>" * 100_000,
    "it holds JMT's results, but no model": "<solutions/>",
    "it is a model of JMVA": "<model/>",
    "has no <sim>": "<svg/>",
    "the encoding 'klingon'": one_queue().text("klingon"),
    "the encoding 'UTF-16', which is unknown or not its own": one_queue().text("UTF-16"),
}


@pytest.mark.parametrize("reason", FILES)
def test_a_file_is_refused_with_its_reason(reason, tmp_path):
    (path := tmp_path / "model.jsimg").write_text(FILES[reason])
    assert reason in refusal(path)


@pytest.mark.parametrize(
    ("limit", "most", "reason"),
    [
        ("JMT_BYTES", 1000, "limit"),
        ("JMT_ELEMENTS", 20, "limit of 20 XML elements"),
        ("JMT_STOPS", 2, "limit of 2 pairs"),
        ("JMT_MEASURES", 1, "limit of 1 measures"),
        ("PLACES", 2, "limit of 2 <node>"),
    ],
)
def test_limits(limit, most, reason, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, most)
    assert reason in refusal(one_queue().ask("Throughput:q", "Utilization:q").save(tmp_path))


def test_a_long_tangle_of_routers_is_refused(tmp_path, monkeypatch):
    file = fed("r0").queue("r40", exp(1.0), "out")
    for n in range(40):
        file.router(f"r{n}", [f"r{n}", f"r{n + 1}"])
    monkeypatch.setattr(limits, "JMT_STOPS", 50)
    assert "too many of its nodes that take no time" in refusal(file.save(tmp_path))


def test_convert_takes_only_jmt_files_and_keeps_what_exists(tmp_path):
    path, output = one_queue().save(tmp_path), tmp_path / "model.toml"
    output.write_text("# mine")
    with pytest.raises(InputError, match="force=True"):
        tracesim.convert(path, output)
    with pytest.raises(InputError, match=r"\.toml"):
        tracesim.convert(path, path, force=True)
    assert "not a model of JMT" in refusal(output)
    assert output.read_text() == "# mine"
