"""Damage is always named, never read as other numbers, and can be repaired."""

import json
import random
import shutil

import pytest
from msgspec.structs import replace

from support import command
from trace_support import assert_leading_events, assert_same_events, content, stop_reason
from tracesim import extend, generate
from tracesim.errors import InputError
from tracesim.trace.manifest import read_manifest, write_manifest
from tracesim.trace.run import open_run
from tracesim.trace.verify import repair_run, verify_run
from tracesim.wide.frame import events_frame

pytestmark = pytest.mark.slow

MIDDLE = "part-00001-000001.parquet"


def three_parts_in_two_shards(folder, seed):
    generate("mm1", folder, events=2000, seed=seed, shards=2, wide=True)
    extend(folder, events=2000)
    return extend(folder, events=2000).path


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return three_parts_in_two_shards(tmp_path_factory.mktemp("sound"), 1)


@pytest.fixture
def run(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "run")


def flip(path, bit):
    data = bytearray(path.read_bytes())
    data[bit // 8] ^= 1 << bit % 8
    path.write_bytes(data)


def link_to_outside(path):
    path.symlink_to(shutil.move(path, path.parent.parent))


def from_another_run(path):
    shutil.copy(three_parts_in_two_shards(path.parent.parent / "other", 2) / path.name, path)


HARMS = {
    "flipped bit": lambda path: flip(path, 40_000),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:-1]),
    "emptied": lambda path: path.write_bytes(b""),
    "missing": lambda path: path.unlink(),
    "from another run": from_another_run,
    "from another shard": lambda path: shutil.copy(path.with_name("part-00000-000001.parquet"), path),
    "link to outside": link_to_outside,
}


def files(folder):
    return {path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("harm", HARMS)
def test_a_faulty_part_is_named_and_its_events_can_be_made_again(harm, run, sound):
    HARMS[harm](run / MIDDLE)
    reason = {"missing": "it is missing", "link to outside": "outside the run's folder"}.get(
        harm, "(cut short|checksum)"
    )
    for reader in (verify_run, content, events_frame):
        with pytest.raises(InputError, match=f"(?s){MIDDLE}.*{reason}.*--repair"):
            reader(run)
    before = files(run)
    assert "kept 4,000 events in 4 parts" in repair_run(run)
    assert before <= files(run)
    assert "not finished" in verify_run(run)
    assert_leading_events(run, sound)
    assert sorted(path.name for path in run.glob("wide/*")) == sorted(path.name for path in run.glob("part-*"))
    extend(run)
    assert_same_events(run, sound)
    assert (run / "set-aside-1" / "part-00001-000002.parquet").exists()


def test_the_commands_name_every_fault_and_say_how_to_go_on(run):
    faulty = [MIDDLE, "part-00001-000002.parquet", "part-00000-000000.parquet", "part-00007-000000.parquet"]
    flip(run / faulty[0], 999)
    (run / faulty[1]).unlink()
    (run / faulty[2]).write_bytes(b"PAR1")
    shutil.copy(run / MIDDLE, run / faulty[3])
    result = command("tracesim", "verify", run)
    assert result.returncode == 2 and all(name in result.stderr for name in faulty)
    assert result.stderr.count(".parquet") == 4 and "keeps 1,000 events in 1 part " in result.stderr
    assert command("tracesim", "verify", run, "--repair").returncode == 0
    assert command("tracesim", "verify", run).returncode == 0 and open_run(run).events == 1000


@pytest.mark.parametrize("harm", ["flipped bit", "missing", "from another run"])
def test_analyze_names_the_file_and_gives_no_number(harm, run):
    HARMS[harm](run / MIDDLE)
    result = command("analyze", run, "--json")
    assert result.returncode == 2 and MIDDLE in result.stderr and "--repair" in result.stderr and not result.stdout


def test_a_repaired_run_is_analysed_like_one_that_ends_there(tmp_path):
    def analysis():
        result = command("analyze", tmp_path, "-m", "utilization(server)", "--json")
        assert result.returncode == 0, result.stderr
        return json.loads(result.stdout)

    generate("mm1", tmp_path, events=1e5, seed=1, shards=2)
    before = analysis()
    extend(tmp_path, events=1e5)
    for part in tmp_path.glob("part-*-000001.parquet"):
        flip(part, 40_000)
    repair_run(tmp_path)
    assert analysis() == before


def test_an_unlisted_part_of_a_finished_run_is_foreign(run, sound):
    shutil.copy(run / MIDDLE, run / "part-00001-000003.parquet")
    with pytest.raises(InputError, match=r"part-00001-000003\.parquet: the manifest does not list it"):
        verify_run(run)
    repair_run(run)
    assert verify_run(run).endswith("6,000 events in 6 parts, all sound.")
    assert_same_events(run, sound)


def test_repairing_a_sound_run_changes_nothing(run):
    before = sorted(run.rglob("*")), files(run)
    assert "all sound" in repair_run(run)
    assert (sorted(run.rglob("*")), files(run)) == before


def test_a_repaired_run_ends_in_its_deadlock_again(tmp_path):
    full = {"capacity": 2, "when_full": "block", "service": {"dist": "exponential", "mean": 1}}
    model = {
        "sources": {"outside": {"interarrival": {"dist": "exponential", "mean": 2}, "next": "a"}},
        "stations": {"a": full | {"next": "b"}, "b": full | {"next": {"a": 0.5, "exit": 0.5}}},
    }
    assert "deadlock" in stop_reason(generate, model, tmp_path, events=1e5, seed=1, shards=2)
    before = content(tmp_path)
    (tmp_path / "part-00001-000000.parquet").unlink()
    repair_run(tmp_path)
    assert "deadlock" in stop_reason(extend, tmp_path)
    assert content(tmp_path) == before


def test_any_flipped_bit_of_a_part_is_found(run):
    bits = 8 * (run / MIDDLE).stat().st_size
    for bit in [0, bits - 1, *random.Random(1).sample(range(bits), 60)]:
        flip(run / MIDDLE, bit)
        for reader in (verify_run, content):
            with pytest.raises(InputError, match=f"{MIDDLE}.*checksum"):
                reader(run)
        flip(run / MIDDLE, bit)


def test_any_flipped_bit_or_truncation_of_the_manifest_is_found(run):
    path = run / "manifest.json"
    text = path.read_bytes()
    for bit in random.Random(1).sample(range(8 * len(text)), 1500):
        flip(path, bit)
        with pytest.raises(InputError, match=r"manifest\.json: the manifest is damaged.*--repair"):
            open_run(run)
        path.write_bytes(text)
    for size in range(0, len(text), 97):
        path.write_bytes(text[:size])
        with pytest.raises(InputError, match=r"manifest\.json: the manifest is damaged"):
            open_run(run)


def test_other_line_endings_and_indentation_are_no_damage(run):
    path = run / "manifest.json"
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n\t") + b"\r\n")
    assert "all sound" in verify_run(run)


@pytest.mark.parametrize("name", ["../{}", "{outside}/{}", "wide/{}", "..\\{}", "{}\n"])
def test_a_manifest_cannot_point_outside_its_folder(name, run):
    shutil.copy(run / MIDDLE, run.parent)
    manifest = read_manifest(run)
    parts = manifest.shards[1].parts
    parts[1] = replace(parts[1], file=name.format(MIDDLE, outside=run.parent))
    write_manifest(run, manifest)
    for reader in (open_run, verify_run, repair_run, extend):
        with pytest.raises(InputError, match="outside the run's folder"):
            reader(run)
    assert (run.parent / MIDDLE).exists()


def test_a_newer_format_is_refused_by_name(run):
    (run / "manifest.json").write_text(json.dumps({"format_version": 3, "everything": "else is different"}))
    for reader in (open_run, verify_run, repair_run, extend):
        with pytest.raises(InputError, match=r"format version 3.*Install a newer tracesim"):
            reader(run)
