"""Runs whose checksums all match, but in which one stored value is wrong.

As a script, it tries every field of the given runs and prints what ended in anything but a clear refusal or a result.
Usage: mutations.py SEED TRIES RUN..., with NUMBA_BOUNDSCHECK=1, so that a wrong index is an error and not luck.
"""

import contextlib
import copy
import json
import random
import shutil
import sys
import tempfile
import traceback
import warnings
from pathlib import Path

import pyarrow.parquet as pq

import analyze
import tracesim
from tracesim.errors import TracesimError
from tracesim.trace.manifest import checksum
from tracesim.trace.verify import verify_run
from tracesim.wide.text import describe_run

SNAPSHOT = b"tracesim.snapshot"


def read_document(run):
    manifest = json.loads((run / "manifest.json").read_text())
    del manifest["checksum"]
    return manifest


def seal(run, manifest):
    text = json.dumps(manifest, separators=(",", ":"))
    (run / "manifest.json").write_text(f'{text[:-1]},"checksum":"{checksum(text.encode())}"}}')


def stored_snapshot(run, number):
    part = read_document(run)["shards"][0]["parts"][number]
    return json.loads(pq.read_metadata(run / part["file"]).metadata[SNAPSHOT])


def rewrite_part(run, number, snapshot=None, change=lambda table: table):
    """Give a part of the first shard another snapshot or other rows, and the manifest its new checksum."""
    manifest = read_document(run)
    part = manifest["shards"][0]["parts"][number]
    metadata = {SNAPSHOT: json.dumps(stored_snapshot(run, number) if snapshot is None else snapshot)}
    table = change(pq.read_table(run / part["file"]))
    pq.write_table(table.replace_schema_metadata(metadata), run / part["file"])
    data = (run / part["file"]).read_bytes()
    part.update(bytes=len(data), checksum=checksum(data))
    seal(run, manifest)


def fields(value, path=()):
    """Yield the path and value of everything within some JSON data."""
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ():
        yield (*path, key), inner
        yield from fields(inner, (*path, key))


def wrong_values(value, others):
    """`others` are the values of the same field elsewhere, which are the hardest to tell from the right one."""
    if isinstance(value, bool):
        wrong = [not value]
    elif isinstance(value, int):
        wrong = [value + 1, value - 1, value + 5, 0, -1, -2, 1000, 2**31, 2**63, None]
    elif isinstance(value, float):
        wrong = [0.0, -value - 1, 2 * value + 1, None]
    elif isinstance(value, list):
        wrong = [[], value[1:], value[:-1], value + value[-1:], value[::-1], [*value, 0], [*value, 1], None]
    else:
        wrong = [None, 0, 1, "", {}]
    return [each for each in wrong + others if each != value]


def mutations(document, rng, tries):
    """Yield `tries` changed copies of some JSON data for each kind of field, with a description."""
    kinds = {}
    for path, value in fields(document):
        keys = [key for key in path if isinstance(key, str)]
        kinds.setdefault((*keys, isinstance(path[-1], int)), []).append((path, value))
    for found in kinds.values():
        for _ in range(tries):
            path, value = rng.choice(found)
            wrong = rng.choice(wrong_values(value, [other for _, other in rng.choices(found, k=4)]))
            holder = changed = copy.deepcopy(document)
            for key in path[:-1]:
                holder = holder[key]
            holder[path[-1]] = wrong
            yield changed, f"{'.'.join(map(str, path))} = {str(wrong)[:60]}, not {str(value)[:60]}"


def mutated_runs(original, rng, tries):
    """Yield a description and a run, which lasts until the next, and whether its manifest is what was changed."""
    changes = [(None, *each) for each in mutations(read_document(original), rng, tries)]
    last = len(read_document(original)["shards"][0]["parts"]) - 1
    for number in range(last + 1):
        # `extend` starts from the last snapshot. `export` starts from an earlier one, and reads less of it.
        snapshot = stored_snapshot(original, number)
        hidden = {} if number == last else {key: snapshot.pop(key, {}) for key in ("engine", "random", "keys")}
        hidden = {key: value for key, value in hidden.items() if value}
        changes += [(number, changed | hidden, text) for changed, text in mutations(snapshot, rng, tries)]
    for number, changed, text in changes:
        with tempfile.TemporaryDirectory() as folder:
            run = shutil.copytree(original, Path(folder, "run"))
            seal(run, changed) if number is None else rewrite_part(run, number, changed)
            yield f"{'manifest' if number is None else f'snapshot {number}'}: {text}", run, number is None


def use(run, with_analysis):
    """Do all that the commands do. Return whether `verify` found the run sound."""
    steps = [
        lambda: describe_run(tracesim.open_run(run)),
        lambda: tracesim.events_frame(run, -50),
        *[lambda: tracesim.events_frame(run), lambda: analyze.estimate(run, workers=1)] * with_analysis,
        lambda: tracesim.extend(run, events=300, workers=1),
        lambda: tracesim.events_frame(run, -250),
    ]
    is_sound = False
    with contextlib.suppress(TracesimError):
        is_sound = bool(verify_run(run))
    for step in steps:
        with contextlib.suppress(TracesimError):
            step()
    return is_sound


def main(seed, tries, *runs):
    warnings.simplefilter("ignore")
    failed = 0
    for original in map(Path, runs):
        outcomes = []
        for text, run, in_manifest in mutated_runs(original, random.Random(int(seed)), int(tries)):
            try:
                outcomes.append(use(run, in_manifest))
            except Exception:
                failed += 1
                print(f"{original.name}, {text}\n{traceback.format_exc(limit=-2)}", flush=True)
        print(f"{original.name}: {outcomes.count(False)} refused, {outcomes.count(True)} sound", flush=True)
    sys.exit(bool(failed))


if __name__ == "__main__":
    main(*sys.argv[1:])
