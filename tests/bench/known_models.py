"""Models whose measures have a closed form, for the studies of coverage."""

import math

from scipy import stats


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def fed(rate, first, stations):
    return {"sources": {"arrivals": {"interarrival": exponential(1 / rate), "next": first}}, "stations": stations}


def large_cases():
    """Return models that seldom or never regenerate as a whole, each with measures whose values have a closed form."""
    stay = {"dist": "weibull", "shape": 0.7, "scale": 1 / math.gamma(1 + 1 / 0.7)}
    beds = stats.poisson(46)
    line = {f"s{n}": {"service": exponential(0.75), "next": f"s{n + 1}" if n < 7 else "exit"} for n in range(8)}
    farm = {f"app{n}": {"service": stay, "discipline": "ps"} for n in range(12)}
    ring = {f"q{n}": {"service": exponential(1), "next": f"q{(n + 1) % 10}", "jobs": 6} for n in range(10)}
    return {
        "50 beds that turn patients away": (
            fed(46, "ward", {"ward": {"servers": 50, "capacity": 50, "service": stay}}),
            {"loss(ward)": beds.pmf(50) / beds.cdf(50)},
        ),
        "a pool of 400 jobs": (
            fed(400, "pool", {"pool": {"servers": "inf", "service": stay}}),
            {"number(pool)": 400, "P(number(pool) > 430)": stats.poisson(400).sf(430)},
        ),
        "8 stations in a row at load 0.75": (
            fed(1, "s0", line),
            {"passage()": 24, "quantile(passage(), 0.9)": stats.gamma(8, scale=3).ppf(0.9)},
        ),
        "12 shared processors at load 0.7": (fed(8.4, dict.fromkeys(farm, "1/12"), farm), {"passage()": 1 / 0.3}),
        "60 jobs in a ring of 10": ({"stations": ring}, {"number(q0)": 6, "throughput(q0)": 60 / 69}),
        "one server at load 0.95": (fed(0.95, "server", {"server": {"service": exponential(1)}}), {"wait(server)": 19}),
    }


def system_cases():
    """Return models with the features of docs/reference/systems.md."""

    def forked(rate, part, **join):
        return fed(rate, {"fork": ["part"], "join": "done"}, {"part": part | {"next": "done"}}) | {
            "joins": {"done": join}
        }

    def daily(rate, profile):
        """Unlimited servers, and stays of up to 4, so that the number settles within each part of the day."""
        model = fed(rate, "ward", {"ward": {"servers": "inf", "service": {"dist": "uniform", "low": 0, "high": 4}}})
        return model | {"period": 24, "sources": {"arrivals": model["sources"]["arrivals"] | {"profile": profile}}}

    pair = {"a": {"service": exponential(1), "next": "b"}, "b": {"service": exponential(0.5)}}
    wear = {"up": {"dist": "weibull", "shape": 2, "scale": 10 / math.gamma(1.5)}, "down": exponential(2)}
    line = {"capacity": 1, "service": exponential(1), "on_drop": "orbit"}
    orbit = {"servers": "inf", "service": exponential(2), "next": "line"}
    # The M/M/1 retrial queue has ρ(ρ + λ/θ) / (1 - ρ) callers waiting to redial, each at the rate θ.
    redialling = 0.7 * (0.7 + 0.7 * 2) / (1 - 0.7)
    # Erlang's C formula for 10 agents and a load of 8.
    full = stats.poisson(8).pmf(10) / stats.poisson(8).cdf(10)
    waits = full / (1 - 0.8 * (1 - full))
    return {
        "two queues at load 0.7 between fork and join": (
            forked(0.7, {"count": 2, "service": exponential(1)}),
            {"passage()": (12 - 0.7) / 8 / 0.3},
        ),
        "a quorum of 6 from 8 tasks, 5 jobs a unit of time": (
            forked(5, {"count": 8, "servers": "inf", "service": exponential(1)}, needs=6),
            {"passage()": sum(1 / n for n in range(3, 9)), "P(passage() > 2)": stats.binom(8, 1 - math.exp(-2)).cdf(5)},
        ),
        "one card for two stations, at load 0.75": (
            fed(0.5, "a", pair) | {"regions": {"cards": {"places": ["a", "b"], "capacity": 1}}},
            {"wait(cards)": 3.5},
        ),
        "a tool with a Weibull life": (
            fed(0.6, "lathe", {"lathe": {"service": exponential(1), "failure": wear}}),
            {"down(lathe)": 0.12, "idle(lathe)": 0.28},
        ),
        "one line with redials, at load 0.7": (
            fed(0.7, "line", {"line": line, "orbit": orbit}),
            {"number(orbit)": redialling, "throughput(orbit) / throughput(line)": redialling / 2 / 0.7},
        ),
        "10 agents at load 0.8": (
            fed(8, "agents", {"agents": {"servers": 10, "service": exponential(1)}}),
            {"service_level(agents, 0.2)": 1 - waits * math.exp(-0.4)},
        ),
        "a ward that empties at night": (
            daily(10, [0, 2, 1]),
            {"number()": 20, "during(12, 16, number())": 40, "during(8, 9, visit())": 2},
        ),
        "a ward that never does": (
            daily(10, [1, 3, 2]),
            {"number()": 40, "during(12, 16, P(number() > 70))": stats.poisson(60).sf(70)},
        ),
    }
