"""Light, check, light again and undo on saves that the game wrote, watched through nbtlib."""

import shutil

import numpy as np
import pytest

from tests import anvil
from tests.shared import copy_world, file_bytes, shared
from world_io import Box, open_save
from world_io.geometry import EVERYWHERE
from world_io.lighting.light import Terrain

PLACES = [
    ("java-1.12.2-forge", "overworld", -3, 10),
    ("java-1.12.2-forge", "7", None, None),
    ("java-1.13.2-region-only", "overworld", None, None),
    ("java-1.16.5", "overworld", -3, -3),
    ("java-1.16.5", "inf_dim", -3, -3),
    ("java-1.17.1", "overworld", -12, -3),
    ("java-1.18-pre", "overworld", 36, 20),
    ("java-1.19.4", "overworld", 3, 3),
    ("java-1.20.5", "overworld", 64, 29),
    ("java-1.21.11-no-light", "overworld", 64, 29),
    ("java-1.21.3", "overworld", -8, -3),
    ("paper-1.20.1", "overworld", 229, 24),
    ("paper-1.20.1", "nether", None, None),
    ("paper-1.20.1", "end", None, None),
    ("java-26.2-nether", "nether", -3, -3),
    ("java-1.20.5-many-blocks", "overworld", -3, -3),
]
EMOJI = b"\xed\xa0\xbd\xed\xb8\x80"


def add_sign(folder):
    """Give each chunk a sign that says 😀 in modified UTF-8, which nbtlib cannot write itself."""
    sign = b"\x08\0\2id\0\x0eminecraft:sign\x08\0\5Text1\0\6" + EMOJI + b"\0"
    for path in folder.glob("*.mca"):
        chunks = anvil.raw_chunks(path)
        for position, raw in chunks.items():
            for name in (b"block_entities", b"TileEntities"):
                if (at := raw.find(head := b"\x09" + len(name).to_bytes(2) + name) + len(head)) >= len(head):
                    count = int.from_bytes(raw[at + 1 : at + 5]) + 1
                    raw = raw[:at] + b"\n" + count.to_bytes(4) + sign + raw[at + 5 :]
            chunks[position] = raw
        anvil.write_region(path, chunks)


def light_in(save, dimension, box):
    volume = save.read_volume(dimension, box.grown(32), light=True)
    return volume, volume.stored_light


@pytest.mark.parametrize(("name", "dimension", "x", "z"), PLACES)
def test_light_check_light_undo(tmp_path, cli, name, dimension, x, z):
    world = copy_world(name, tmp_path)
    save = open_save(world)
    folder = save.dimensions[dimension := save.dimension(dimension)]
    if x is None:
        finished = [
            chunk.position for chunk in save.read_chunks(dimension, save.chunks(dimension, EVERYWHERE), {}, False)
        ]
        x, z = (value - 3 for value in sorted(finished)[len(finished) // 2])
    has_few_caves = dimension.endswith("inf_dim") or name.endswith("many-blocks")
    box = (Box.of_chunks(x, z, 6) if has_few_caves else Box.of_chunks(x + 1, z + 1, 4))._replace(y1=-64, y2=319)
    area = "--dimension", dimension, "--box", *box, "--scope", "all" if dimension.endswith("end") else "caves"
    # That dimension's terrain is made of blocks that only players place elsewhere.
    area += ("--on-builds",) if dimension.endswith("inf_dim") else ()
    add_sign(folder)
    files, chunks = file_bytes(world), anvil.all_chunks(folder)
    old_volume, old_light = light_in(save, dimension, box)

    dark = cli("check", world, *area, status=1).json["dark"]
    planned = cli("plan", world, *area, "-o", tmp_path / "plan.json").json
    assert file_bytes(world) == files
    lit = cli("light", world, *area, "--yes").json
    assert lit["dark_before"] == dark > lit["dark_after"] and lit["torches"] == planned["torches"] > 0
    after = cli("check", world, *area, status=int(lit["dark_after"] > 0)).json
    assert (after["dark"], after["dark_reasons"]) == (lit["dark_after"], lit["dark_reasons"])
    assert "lightable" not in after["dark_reasons"]

    written = anvil.all_chunks(folder)
    changes = anvil.differences(chunks, written)
    assert len(changes) == lit["torches"]
    assert all(was.endswith("air") and ("torch" in now or now.startswith("50:")) for was, now in changes.values())
    assert all(map(box.has, changes))
    signs = [position for position, raw in written.items() if raw != chunks[position] and EMOJI in chunks[position]]
    assert signs and all(b"Text1\0\6" + EMOJI in written[position] for position in signs)
    touched = {path for path, content in file_bytes(world).items() if files.get(path) != content}
    assert {(world / path).parent for path in touched} == {folder, save.path / "cavelight"}

    volume, stored = light_in(save, dimension, box)
    ours = Terrain(volume, save.rules(dimension)).flood(volume.cells(list(changes)), 14).reshape(stored.shape)
    assert (stored >= ours).all()

    assert cli("light", world, *area, "--yes").json["torches"] == 0
    assert anvil.all_chunks(folder) == written
    assert cli("undo", world).json["removed"] == lit["torches"]
    assert anvil.differences(chunks, anvil.all_chunks(folder)) == {}
    assert cli("check", world, *area).json["dark"] == dark
    _, restored = light_in(save, dimension, box)
    if lit["stale_light"]:
        # Light that was corrected stays so.
        natural = Terrain(old_volume, save.rules(dimension)).light().reshape(old_light.shape)
        assert ((restored == old_light) | (restored == np.maximum(old_light, natural))).all()
    else:
        assert (restored == old_light).all()


def test_every_java_save_has_a_place_in_that_test():
    saves = {path.name for path in shared("worlds").iterdir() if path.name.startswith(("java", "paper"))}
    assert saves == {name for name, *_ in PLACES}


def test_before_1_14_a_new_section_is_complete(tmp_path, cli):
    world = copy_world("java-1.12.2-forge", tmp_path)
    before = anvil.all_chunks(world / "region")
    cli("light", world, "--box", -48, 0, 160, 47, 255, 255, "--scope", "surface", "--yes")
    added = []
    for position, raw in anvil.all_chunks(world / "region").items():
        old, new = (anvil.sections(anvil.parse(data)) for data in (before[position], raw))
        added += [new[y] for y in new.keys() - old.keys()]
    assert added
    for section in added:
        assert {name: len(tag) for name, tag in section.items() if name != "Y"} == {
            "Blocks": 4096,
            "Data": 2048,
            "BlockLight": 2048,
            "SkyLight": 2048,
        }
        assert (anvil.nibbles(section["SkyLight"])[-256:] == 15).all()


def test_light_that_the_game_failed_to_spread_is_reported_and_corrected(tmp_path, cli):
    world, area = copy_world("java-1.19.4", tmp_path), ("--box", 0, -64, 0, 191, 319, 191)
    assert cli("check", world, *area).json["stale_light"] > 0
    cli("light", world, *area, "--budget", 1, "--yes")
    assert cli("check", world, *area).json["stale_light"] == 0


def test_chunks_of_1_12_in_a_modern_world_follow_its_rules_and_take_only_torches(tmp_path, cli):
    world, area = copy_world("java-1.12.2-forge", tmp_path), ("--box", 0, 0, 160, 47, 255, 207)
    old = cli("light", world, *area, "--dry-run").json["torches"]
    shutil.copyfile(shared("worlds/java-1.21.3/level.dat"), world / "level.dat")
    lanterns = cli("light", world, *area, "--block", "lantern", "--yes").json
    assert lanterns["torches"] == 0 and lanterns["dark_reasons"]["old_chunk"] > 100
    assert 0 < cli("light", world, *area, "--yes").json["torches"] < old / 1.5
