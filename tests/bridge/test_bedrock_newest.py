"""A world of the newest version that we know is lit and undone with no extra. This also runs on Windows."""

import subprocess
import sys

import pytest

from tests.bedrock_worlds import block, build_world, differing, key, layers_of, our_records, room_records
from tests.shared import file_bytes

NEWEST, STAMP = (1, 26, 60), 18168865
LIGHTS = {
    "torch": block("torch", STAMP, torch_facing_direction="top"),
    "copper_torch": block("copper_torch", STAMP, torch_facing_direction="top"),
    "lantern": block("lantern", STAMP, hanging=False),
    "light": block("light_block_15", STAMP),
}


@pytest.fixture
def newest(tmp_path):
    records = room_records(stone=block("sulfur", STAMP), air=block("air", STAMP))
    return build_world(tmp_path / "wörld", records, NEWEST)


@pytest.mark.parametrize("lamp", LIGHTS)
def test_light_and_undo(newest, cli, monkeypatch, lamp):
    for module in "amulet", "amulet_nbt", "leveldb", "PyMCTranslate":
        monkeypatch.setitem(sys.modules, module, None)
    files, records = file_bytes(newest / "db"), our_records(newest)
    assert cli("check", newest, status=1).json["dark"] == 28 * 12

    placed = cli("light", newest, "--block", lamp, "--yes", status=0).json["torches"]
    cli("check", newest, status=0)
    now = file_bytes(newest / "db")
    assert [str(name) for name in differing(files, now)] == ["000004.log"]
    lit = our_records(newest)
    cells = [entry for x in (0, 1) for entry in layers_of(lit[key(x, 0, 0x2F, 0)])[0]]
    assert 0 < placed == cells.count(LIGHTS[lamp])

    assert cli("undo", newest).json["removed"] == placed
    assert our_records(newest) == records
    assert [str(name) for name in differing(now, file_bytes(newest / "db"))] == ["000005.log"]


def test_what_is_remembered_of_a_lit_world_is_not_taken_for_the_undone_one(newest, cli):
    """An undo restores every byte of a record, and a staged region is not yet in the world."""
    placed = cli("light", newest, "--yes").json["torches"]
    cli("undo", newest)
    assert cli("check", newest, status=1).json["dark"] == 28 * 12
    assert cli("light", newest, "--yes").json["torches"] == placed


def test_a_later_version_needs_allow_newer(tmp_path, cli):
    world = build_world(tmp_path, version=(1, 27, 0))
    assert "--allow-newer" in cli("light", world, "--yes", status=3).err
    cli("light", world, "--yes", "--allow-newer", status=0)


@pytest.mark.parametrize("held", ["000003.log", "MANIFEST-000002"])
def test_a_world_that_another_process_has_open_without_a_lock_is_refused_and_can_be_planned(newest, cli, held):
    script = "import sys; file = open(sys.argv[1], 'ab'); print(flush=True); sys.stdin.read()"
    command = [sys.executable, "-c", script, newest / "db" / held]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as game:
        game.stdout.readline()
        before = file_bytes(newest)
        assert "running game" in cli("light", newest, "--yes", status=3).err
        assert cli("light", newest, "--dry-run").json["torches"] > 0
        assert file_bytes(newest) == before
    cli("light", newest, "--yes", status=0)
