"""The corners of each layout, and random journeys with many ties."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from log_support import account_of, imported, log_of, read_path
from tracesim.errors import InputError
from tracesim.trace.run import model_of

# Each step is a time on the way, a station, a wait and a service.
STEPS = st.tuples(st.integers(0, 1), st.sampled_from("abc"), st.integers(0, 2), st.integers(0, 2))
JOURNEYS = st.lists(
    st.tuples(st.integers(0, 5), st.lists(STEPS, min_size=1, max_size=3, unique_by=lambda s: s[1])),
    min_size=1,
    max_size=6,
)


def from_text(text, tmp_path, **options):
    (tmp_path / "log.csv").write_text("\n".join(line.strip() for line in text.strip().splitlines()))
    return imported(tmp_path / "log.csv", tmp_path, **{"complete": True} | options)


def told(run):
    return [(s.place, s.arrival, s.start, s.departure) for s in read_path(run).stays]


@settings(max_examples=40)
@given(JOURNEYS, st.randoms(use_true_random=False))
def test_random_journeys_come_back_from_visits_and_from_events(tmp_path_factory, journeys, random):
    visits, events, spans = [], [], []
    for job, (time, steps) in enumerate(journeys):
        events.append((job, "arrival_departure", "arrival", entry := time + steps[0][0]))
        for way, station, wait, service in steps:
            arrival, time = time + way, time + way + wait + service
            visits.append((job, station, arrival, arrival + wait, time))
            events += [
                (job, "queue", f"{station}_wait_begins", arrival),
                (job, "resource_use", f"{station}_begins", arrival + wait),
                (job, "resource_use_end", f"{station}_ends", time),
            ]
        events.append((job, "arrival_departure", "depart", time))
        spans.append((entry, time))
    origin = min(entry for entry, _ in spans)
    assume(max(time for _, time in spans) > origin)
    for rows, header in ((visits, "job station arrival start departure"), (events, "entity_id event_type event time")):
        random.shuffle(rows)
        run = imported(pl.DataFrame(rows, header.split(), orient="row"), tmp_path_factory.mktemp("log"), complete=True)
        stays, found = read_path(run).stays, {}
        shift = origin - stays[0].arrival
        told = [
            (s.place, s.arrival + shift, s.start + shift, s.departure + shift) for s in stays if s.place != "between"
        ]
        assert sorted(told) == sorted(visit[1:] for visit in visits)
        for stay in stays:
            found[stay.journey] = found.get(stay.journey, (stay.arrival + shift,))[0], stay.departure + shift
        assert sorted(found.values()) == sorted(spans)


def test_a_batch_stays_one_event_when_its_first_job_leaves_at_once(tmp_path):
    run = from_text("arrival,departure\n0,0\n0,1\n2,3", tmp_path)
    assert (run.events, [stay.departure for stay in read_path(run).stays]) == (5, [0, 1, 3])


def test_outcomes_of_a_table(tmp_path, capsys):
    run = from_text(
        """job,station,arrival,start,departure,outcome
        1,a,0,0,2,Served
        1,b,2,,,rejected
        2,a,1,,1.5,reneged
        3,a,1.2,,,rejected
        4,a,3,3,,""",
        tmp_path,
    )
    path = read_path(run)
    assert path.drops == [(1.2, "a:dropped"), (2, "b:dropped")]
    assert [(s.departure, s.trigger) for s in path.stays] == [(2, "a"), (1.5, "a:patience"), (math.inf, "")]
    assert "1 unfinished visit, 1 abandonment, 2 rejections" in capsys.readouterr().err
    assert not {"losses", "abandonments"} & log_of(run).lacks.keys()


def test_a_table_says_what_it_lacks(tmp_path):
    run = from_text("station,arrival,departure\na,0,1\nb,1,2", tmp_path)
    assert log_of(run).lacks.keys() == {"service", "servers", "routes", "losses", "abandonments"}
    assert log_of(run).doubts
    run = from_text("arrival,start,departure\n0,0,1\n2,2,3", tmp_path)
    assert ("servers" in log_of(run).lacks, model_of(run).stations[0].servers) == (True, None)
    assert "servers" not in log_of(from_text("arrival,start,departure\n0,0,1\n2,2,3", tmp_path, servers="inf")).lacks


def test_simmer_arrivals_exported_twice(tmp_path, capsys):
    run = from_text(
        """name start_time end_time activity_time resource replication
        c0 0 3 3 till 1
        c1 1 NA NA till 1
        c2 -1 NA NA till 1
        c1 1 5 2 till 1
        c2 6 NA NA till 1
        c2 6 -1 -1 till 1""",
        tmp_path,
    )
    assert told(run) == [("till", 0, 0, 3), ("till", 1, 3, 5), ("till", 6, None, math.inf)]
    assert account_of(capsys) == {"used": 3, "duplicate": 1, "unfinished": 1, "of jobs that had not yet arrived": 1}


def test_simmer_trajectories(tmp_path):
    run = from_text(
        "name,start_time,end_time,activity_time,finished\na,0,3,3,TRUE\nb,1,1,0,FALSE\nc,2,2.5,0,FALSE", tmp_path
    )
    path = read_path(run)
    assert (path.drops, [stay.trigger for stay in path.stays]) == (
        [(1, "system:dropped")],
        ["system", "system:patience"],
    )


def test_a_job_that_holds_two_resources_loses_its_route(tmp_path):
    run = from_text("name,start_time,end_time,activity_time,resource\na,0,3,3,bed\na,1,2,1,nurse", tmp_path)
    assert told(run) == [("bed", 0, 0, 3), ("nurse", 1, 1, 2)]
    assert "row 2 and row 3" in log_of(run).lacks["routes"]


def test_simmer_counts_at_one_instant_need_their_order(tmp_path):
    header, rows = "resource,time,server,queue,capacity\n", ["a,0,1,0,1\n", "a,2,0,0,1\n", "a,2,1,0,1\n", "a,3,0,0,1\n"]
    for listed in (rows, rows + rows):
        assert told(from_text(header + "".join(listed), tmp_path)) == [("a", 0, 0, 2), ("a", 2, 2, 3)]
    with pytest.raises(InputError, match="out of order"):
        from_text(header + "".join(reversed(rows)), tmp_path)
    assert "servers" in log_of(from_text(header + "a,0,1,0,1\na,1,1,0,2\na,2,0,0,2", tmp_path)).lacks


def test_vidigi_names_that_share_no_word_and_types_of_the_users_own(tmp_path, capsys):
    run = from_text(
        """entity_id,event_type,event,time
        1,arrival_departure,arrival,0
        1,attribute,is_urgent,0
        1,queue,lobby,1
        1,resource_use,triage_begins,2
        1,resource_use_end,seen,4
        1,queue,rest,4
        1,arrival_departure,depart,7
        2,arrival_departure,arrival,3
        2,queue,lobby,3
        2,arrival_departure,depart,3.5""",
        tmp_path,
    )
    assert told(run) == [("between", 0, 0, 1), ("triage", 1, 2, 4), ("triage", 3, None, 3.5), ("rest", 4, 7, 7)]
    assert account_of(capsys) == {"used": 9, "of event types that move no job": 1}


def test_times_that_differ_by_rounding_error_are_one_time(tmp_path):
    moved = [np.nextafter(0.3, 1), np.nextafter(0.7, 0)]
    log = pl.DataFrame({"job": 1, "station": list("abc"), "arrival": [0.0, *moved], "departure": [0.3, 0.7, 1]})
    run = imported(log, tmp_path, complete=True)
    assert [(stay.journey, stay.place) for stay in read_path(run).stays] == [(1, "a"), (1, "b"), (1, "c")]
