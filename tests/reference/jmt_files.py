"""Writes small files in JMT's format. Wherever a value may differ by class, a dict gives one for each."""

from xml.etree import ElementTree
from xml.sax.saxutils import escape, quoteattr

_JAVA = {bool: "Boolean", int: "Integer", float: "Double", str: "String"}


class Xml(str):
    """A parameter that is written out already."""


def value(given, name="x", kind=None):
    if isinstance(given, Xml):
        return given
    text = "null" if given is None else str(given).lower() if isinstance(given, bool) else escape(str(given))
    return thing(kind or _JAVA[type(given)], Xml(f"<value>{text}</value>"), name=name)


def thing(kind, *parts, name=None, is_array=False):
    marks = f'classPath="some.package.{kind}" name={quoteattr(name or kind)}' + ' array="true"' * is_array
    return Xml(f"<subParameter {marks}>{''.join(map(value, parts))}</subParameter>")


def array(kind, parts, name=None):
    return thing(kind, *parts, name=name, is_array=True)


def law(family, *numbers):
    numbers = [value(number, "lambda") for number in numbers]
    return Xml(thing(family) + thing(f"{family}Par", *numbers))


def timed(family, *numbers):
    return thing("ServiceTimeStrategy", law(family, *numbers))


def exp(rate):
    return timed("Exponential", rate)


def entries(chances):
    return array("EmpiricalEntry", [thing("EmpiricalEntry", str(name), p) for name, p in chances.items()])


def chances(given):
    return thing("EmpiricalStrategy", entries(given))


def by_load(*ranges):
    """Each range is its first number of jobs, and a formula for the exponential mean."""
    parts = [thing("LDParameter", first, law("Exponential", 1.0), formula) for first, formula in ranges]
    return thing("LoadDependentStrategy", array("LDParameter", parts))


def tag(element, inside="", **attributes):
    return f"<{element} {' '.join(f'{k}={quoteattr(str(v))}' for k, v in attributes.items())}>{inside}</{element}>"


RANDOM, NULL = thing("RandomStrategy"), value(None, kind="ServiceTimeStrategy")


class JmtFile:
    """A class is open unless it has `customers`. Methods return the file, so that calls can be chained."""

    def __init__(self, **classes):
        self.classes = classes or {"A": {}}
        self.parts, self.after, self.settings = [], "", {"maxEvents": -1}

    def each(self, kind, given, default=None, name=None):
        own = {c: given.get(c, default) if isinstance(given, dict) else given for c in self.classes}
        return array(kind, [Xml(f"<refClass>{escape(c)}</refClass>{value(v)}") for c, v in own.items()], name)

    def add(self, text):
        self.parts.append(text)
        return self

    def node(self, name, to, *sections):
        inside = "".join(tag("section", "".join(map(value, parts)), className=kind) for kind, *parts in sections)
        links = [to] if isinstance(to, str) else to
        return self.add(
            tag("node", inside, name=name) + "".join(tag("connection", source=name, target=t) for t in links)
        )

    def _line(self, size=-1, rule="drop", order="TailStrategy", patience=None, retrial=None, line=()):
        orders = {c: thing(order[c] if isinstance(order, dict) else order) for c in self.classes}
        retrials = [self.each("ServiceStrategy", retrial)] if retrial else []
        impatience = [self.each("Impatience", patience)] if patience else []
        put = self.each("QueuePutStrategy", orders)
        return "Queue", size, *line, self.each("String", rule), *retrials, thing("FCFSstrategy"), put, *impatience

    def _router(self, route):
        return "Router", self.each("RoutingStrategy", route, RANDOM)

    def source(self, times, to, name="in", route=RANDOM):
        arrivals = ("RandomSource", self.each("ServiceStrategy", times, NULL))
        return self.node(name, to, arrivals, ("ServiceTunnel",), self._router(route))

    def sink(self, name="out"):
        return self.node(name, [], ("JobSink",))

    def queue(self, name, times, to, servers=1, route=RANDOM, server="Server", more=(), **line):
        times = (
            array("ServiceStrategy", times) if isinstance(times, list) else self.each("ServiceStrategy", times, NULL)
        )
        service = (server, servers, self.each("Integer", 1), times, *more)
        return self.node(name, to, self._line(**line), service, self._router(route))

    def shared(self, name, times, to, strategy="EPSStrategy", weights=1.0, **others):
        more = [self.each("PSStrategy", thing(strategy)), self.each("Double", weights)]
        return self.queue(name, times, to, server="PSServer", more=more, **others)

    def delay(self, name, times, to, route=RANDOM):
        return self.node(name, to, self._line(), ("Delay", self.each("ServiceStrategy", times)), self._router(route))

    def router(self, name, to, route=RANDOM, middle=("ServiceTunnel",), **line):
        return self.node(name, to, self._line(**line), middle, self._router(route))

    def switch(self, name, rows, to):
        matrix = {c: self.each("Float", rows.get(c, {c: 1.0}), 0.0) for c in self.classes}
        return self.router(name, to, middle=("ClassSwitch", self.each("Object", matrix)))

    def fork(self, name, to, per_link=1, limit=-1, strategy=None):
        strategies = self.each("ForkStrategy", strategy or thing("ProbabilitiesFork"))
        return self.node(
            name, to, self._line(), ("ServiceTunnel",), ("Fork", per_link, limit, not strategy, strategies)
        )

    def join(self, name, to, needs=-1, strategy=None, route=RANDOM):
        waits = self.each("JoinStrategy", thing(strategy or ("PartialJoin" if needs > 0 else "NormalJoin"), needs))
        return self.node(name, to, ("Join", waits), ("ServiceTunnel",), self._router(route))

    def region(self, nodes, most=-1, each=None, drops=(), name="area", more=""):
        inside = [tag("regionNode", nodeName=node) for node in nodes] + [tag("globalConstraint", maxJobs=most)]
        inside += [tag("classConstraint", jobClass=c, maxJobsPerClass=limit) for c, limit in (each or {}).items()]
        inside += [tag("dropRules", jobClass=c, dropThisClass=str(c in drops).lower()) for c in self.classes]
        return self.add(tag("blockingRegion", "".join(inside) + more, name=name))

    def preload(self, node, **jobs):
        inside = "".join(tag("classPopulation", refClass=c, population=count) for c, count in jobs.items())
        return self.add(tag("preload", tag("stationPopulations", inside, stationName=node)))

    def ask(self, *names):
        """A name is "TYPE", "TYPE:NODE" or "TYPE:NODE:CLASS"."""
        for name in names:
            kind, node, job_class, *_ = [*name.split(":"), "", ""]
            about = {"referenceNode": node, "referenceUserClass": job_class, "nodeType": "region" * (node == "area")}
            self.add(tag("measure", name=name, type=kind, **about))
        return self

    def found(self, name, mean, low, high, state=1):
        _, node, job_class, *_ = [*name.split(":"), "", ""]
        samples = tag("sample", lowerBound=0, upperBound=99) + tag("sample", lowerBound=low, upperBound=high)
        about = {"referenceStation": node, "referenceClass": job_class, "state": state, "alpha": 0.99}
        self.after += tag("results", tag("measure", samples, name=name, finalValue=mean, **about))
        return self

    def text(self, encoding="ISO-8859-1"):
        classes = "".join(
            tag("userClass", name=name, type="closed" if "customers" in own else "open", **{"priority": 0} | own)
            for name, own in self.classes.items()
        )
        sim = tag("sim", "\n".join([classes, *self.parts]), **self.settings)
        # A section's own parameters have another tag.
        root = ElementTree.fromstring(tag("archive", sim + self.after))
        for parameter in root.findall(".//section/subParameter"):
            parameter.tag = "parameter"
        ElementTree.indent(root)
        return f'<?xml version="1.0" encoding="{encoding}"?>\n{ElementTree.tostring(root, "unicode")}\n'

    def save(self, folder, encoding="ISO-8859-1"):
        path = folder / "model.jsimg"
        path.write_bytes(self.text(encoding).encode(encoding, "xmlcharrefreplace"))
        return path


def one_queue(times=None, arrivals=None, **options):
    """By default M/M/1 at a load of 1/2."""
    return JmtFile().source(arrivals or exp(0.5), "q").queue("q", times or exp(1.0), "out", **options).sink()


def two_classes(**priorities):
    """Sources of A and B, each at the rate 1/4, that lead to `q`."""
    return JmtFile(**{c: {"priority": priorities.get(c, 0)} for c in "AB"}).source(exp(0.25), "q").sink()


def closed(jobs, reference, **others):
    return JmtFile(A={"customers": jobs, "referenceSource": reference}, **others)
