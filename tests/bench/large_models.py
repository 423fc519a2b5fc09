"""Models of realistic size for timing, and a way to hand them to the commands."""

import json

from known_models import exponential, fed


def lognormal(mean, sd):
    return {"dist": "lognormal", "mean": mean, "sd": sd}


def large_models():
    def alone(rate, **station):
        return fed(rate, "server", {"server": station})

    line = {f"s{n}": {"service": exponential(0.8), "next": f"s{n + 1}" if n < 9 else "exit"} for n in range(10)}
    farm = {f"app{n}": {"discipline": "ps", "service": lognormal(0.8, 1.2)} for n in range(20)}
    ring = {
        f"s{n}": {"service": exponential(1 - n / 22), "next": f"s{n + 1}" if n < 11 else "users"} for n in range(12)
    }
    users = {"servers": "inf", "service": lognormal(160, 160), "next": "s0", "jobs": 200}
    desk = {"service": exponential(0.7), "next": "pool"}
    pool = {"servers": "inf", "service": lognormal(200, 200)}
    return {
        "10 stations in a row": fed(1, "s0", line),
        "20 shared processors": fed(20, dict.fromkeys(farm, "1/20"), farm),
        "200 users and a ring of 12 stations": {"stations": {"users": users} | ring},
        "a ward of 30 beds": alone(5.4, servers=30, capacity=30, service=lognormal(5, 6)),
        "50 servers with constant service": alone(47.5, servers=50, service={"dist": "deterministic", "value": 1}),
        "a desk, then a pool of 200 jobs": fed(1, "desk", {"desk": desk, "pool": pool}),
        "one server at load 0.97": alone(0.97, service=exponential(1)),
        "one server with very variable service": alone(0.8, service=lognormal(1, 2)),
    }


def write_model(path, model):
    def inline(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
        return json.dumps(value)

    path.write_text("".join(f"{key} = {inline(table)}\n" for key, table in model.items()))
    return path
