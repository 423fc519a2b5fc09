"""Finding a queue that grows for as long as jobs arrive."""

import numpy as np

from tracesim.errors import listing
from tracesim.importers.read.records import Records
from tracesim.importers.summary import ImportSummary

_STRETCHES = 64
# The queue's mean growth in a stretch, over its standard error. At a load of exactly 1 the queue is a random walk, and
# this is about standard normal. At lower loads it is smaller.
_SURE, _LIKELY = 2.5, 1.5
_LEAST_QUEUE = 15
_MOST_SHARDS, _SAMPLE = 20, 1_000_000


def find_overload(records: Records, summary: ImportSummary) -> None:
    """Look at each station's queue at even times. Each replication is tested by itself, since all start empty."""
    chosen = (records["shard"] < _MOST_SHARDS) & (records["station"] >= 0)
    if chosen.sum() > _SAMPLE:
        chosen &= np.random.default_rng(0).random(len(chosen), np.float32) < _SAMPLE / chosen.sum()
    shard, station, arrival = (records[role][chosen] for role in ("shard", "station", "arrival"))
    # Where starts are unknown, the queue includes the jobs in service.
    leaves = np.nan_to_num(np.fmin(records["start"][chosen], records["departure"][chosen]), nan=np.inf)
    enters, names, queues = ~records["follows"][chosen], records.names["station"], []
    for number in np.unique(shard[enters]):
        own = shard == number
        times = np.linspace(arrival[own & enters].min(), arrival[own & enters].max(), _STRETCHES + 1)
        changes = np.zeros((len(names), _STRETCHES + 2))
        for sign, when in ((1, arrival[own]), (-1, leaves[own])):
            np.add.at(changes, (station[own], np.searchsorted(times, when)), sign)
        queues.append(changes.cumsum(axis=1)[:, :-1])
    if not queues:
        return
    growth = np.diff(queues)
    error = np.maximum(growth.std(axis=2, ddof=1), 1) / np.sqrt(_STRETCHES)
    score = np.median(growth.mean(axis=2) / error, axis=0)
    stays_long = np.median(np.array(queues)[:, :, _STRETCHES // 2 :].min(axis=2), axis=0) >= _LEAST_QUEUE
    sure, likely = (listing(names[n] for n in np.flatnonzero(stays_long & (score > z))) for z in (_SURE, _LIKELY))
    if sure and "service" not in summary.lacks:
        summary.overload = (
            f"the log is overloaded at {sure}: the queue grows for as long as jobs arrive, so there is no steady state "
            "to estimate, however long the log. Add servers or lower the load, and run it again."
        )
    elif sure:
        summary.overload = (
            f"the log is overloaded at {sure}, or ends before it has filled: the number of jobs grows for as long as "
            "they arrive, so it shows no steady state. Compare the rate of arrivals with what the servers can do."
        )
    elif likely:
        summary.notes.append(f"The queue at {likely} grows through most of the log, so it may be overloaded.")
