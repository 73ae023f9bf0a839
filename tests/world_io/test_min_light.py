"""Where a world's minimum light comes from."""

import json

import pytest

from tests.java_worlds import make_server, make_world, write_dat, write_pack
from tests.shared import shared
from world_io import WorldError, open_save

TYPE_FILE = "data/minecraft/dimension_type/overworld.json"
PAPER = "entities:\n  spawning:\n    monster-spawn-max-light-level: {}\n"


def kind(limit, level):
    return {"monster_spawn_block_light_limit": limit, "monster_spawn_light_level": level}


def rule(world, dimension=None):
    save = open_save(world)
    return save.light_rule(save.dimension(dimension))


def enabled(*names, disabled=()):
    return f"DataPacks: {{Enabled: {json.dumps(names)}, Disabled: {json.dumps(disabled)}}}"


def typed(type_):
    return f'WorldGenSettings: {{dimensions: {{"minecraft:overworld": {{type: {json.dumps(type_)}}}}}}}'


@pytest.mark.parametrize(("name", "source"), [("datapack-light", "datapack rules"), ("paper-light", "paper-world-def")])
def test_the_reference_cases(name, source):
    found = rule(world := shared(f"cases/worlds/{name}"))
    assert (found.level, found.notes, open_save(world).rules().min_light) == (8, (), 8)
    assert source in found.source


@pytest.mark.parametrize(
    ("version", "terrain", "level"),
    [(2730, "region", 8), (2860, "region", 1), (2975, "DIM-1/region", 8), (3105, "DIM-1/region", 12),
     (3120, "DIM-1/region", 12), (3218, "DIM-1/region", 8), (4671, "DIM1/region", 1)],
)  # fmt: skip
def test_the_game_s_own_rules(tmp_path, version, terrain, level):
    found = rule(make_world(tmp_path / "world", version, terrain=terrain))
    assert (found.level, found.notes) == (level, ())


@pytest.mark.parametrize(
    ("content", "level"),
    [
        (kind(15, 11), 12),
        (kind(0, {"type": "minecraft:uniform", "min_inclusive": 0, "max_inclusive": 7}), 1),
        (kind(15, {"type": "uniform", "value": {"min_inclusive": 0, "max_inclusive": 9}}), 10),
        (kind(15, {"type": "constant", "value": 3}), 4),
        (kind(9, {"type": "weighted_list", "distribution": [{"data": 2, "weight": 1}, {"data": 5, "weight": 1}]}), 6),
    ],
)
@pytest.mark.parametrize("place", ["level.dat", "generation", "folder", "zip", "dimension"])
def test_a_custom_type_wherever_it_is_defined(tmp_path, content, level, place):
    world = make_world(tmp_path / "world", data=typed(content if place == "level.dat" else "my:type"))
    if place == "generation":
        settings = typed(content).replace("WorldGenSettings", "data")
        write_dat(world / "data/minecraft/world_gen_settings.dat", f"{{{settings}}}")
    elif place == "dimension":
        dimension = {"data/minecraft/dimension/overworld.json": {"type": "my:other"}}
        write_pack(world, "a", dimension | {"data/my/dimension_type/other.json": content})
    elif place != "level.dat":
        write_pack(world, "a.zip" if place == "zip" else "a", {"data/my/dimension_type/type.json": content})
    assert (rule(world).level, rule(world).notes) == (level, ())


@pytest.mark.parametrize(
    ("packs", "level"),
    [
        (enabled("vanilla", "file/a", "file/b.zip"), 6),
        (enabled("vanilla", "file/b.zip", "file/a"), 4),
        (enabled("file/a", "file/b.zip", "vanilla"), 1),
        (enabled("vanilla", "file/a", disabled=["file/b.zip"]), 4),
        (enabled("vanilla", "file/b.zip"), 4),
    ],
    ids=["last wins", "other order", "under vanilla", "disabled", "new pack"],
)
def test_the_order_of_datapacks(tmp_path, packs, level):
    world = make_world(tmp_path / "world", data=packs)
    write_pack(world, "a", {TYPE_FILE: kind(3, 7)})
    write_pack(world, "b.zip", {TYPE_FILE: kind(5, 7)})
    assert rule(world).level == level


@pytest.mark.parametrize(("version", "level"), [(3465, 4), (3955, 2), (4189, 4), (4100, 4), (4671, 7)])
def test_overlays_follow_the_version_and_doubt_takes_the_stricter(tmp_path, version, level):
    world = make_world(tmp_path / "world", version)
    entries = [{"formats": [48, 57], "directory": "old"}, {"min_format": [90, 0], "max_format": 99, "directory": "new"}]
    layers = {TYPE_FILE: kind(3, 7), f"old/{TYPE_FILE}": kind(1, 7), f"new/{TYPE_FILE}": kind(6, 7)}
    write_pack(world, "a.zip", layers | {"pack.mcmeta": {"overlays": {"entries": entries}}})
    assert rule(world).level == level


def test_what_cannot_be_read_is_said(tmp_path):
    packs = enabled("vanilla", "file/gone", "file/bad", "mod:caves")
    world = make_world(make_server(tmp_path) / "world", data=f"{typed('my:type')}, {packs}")
    write_pack(world, "bad", {"data/my/dimension_type/type.json": "{"})
    (world / "paper-world.yml").write_text(PAPER.format("[7"))
    found = rule(world)
    assert (found.level, len(found.notes)) == (8, 5)
    assert all(word in " ".join(found.notes) for word in ("gone", "type.json", "mod:caves", "my:type", "YAML"))


@pytest.mark.parametrize(
    ("defaults", "own", "level"), [(7, None, 8), (7, 3, 4), (-1, None, 1), ("default", 15, 8), ("'5'", "default", 6)]
)
def test_paper_s_settings(tmp_path, defaults, own, level):
    world = make_world(make_server(tmp_path) / "world")
    (tmp_path / "config").mkdir()
    (tmp_path / "config/paper-world-defaults.yml").write_text(PAPER.format(defaults))
    if own is not None:
        (world / "paper-world.yml").write_text(PAPER.format(own))
    assert rule(world).level == level


@pytest.mark.parametrize(("data", "level"), [('"Bukkit.Version": "Paper"', 1), ("", 8)])
def test_paper_lowers_the_nether_s_limit_only_if_it_runs_the_world(tmp_path, data, level):
    world = make_world(make_server(tmp_path) / "world", data=data)
    nether = make_world(tmp_path / "world_nether", terrain="DIM-1/region")
    (nether / "paper-world.yml").write_text(PAPER.format(0))
    assert rule(world, "nether").level == level


def test_paper_yml_of_1_18(tmp_path):
    world = make_world(make_server(tmp_path) / "world", 2975)
    (tmp_path / "paper.yml").write_text("world-settings:\n  default:\n    monster-spawn-max-light-level: 15\n")
    assert rule(world).level == 8


def test_a_level_that_the_lamp_cannot_give(tmp_path):
    save = open_save(make_world(tmp_path / "a", data=typed(kind(14, 15))))
    with pytest.raises(WorldError, match=r"up to light 14, and torch gives only 14\. Use --block"):
        save.rules()
    assert save.rules(block="lantern").min_light == 15
    save = open_save(make_world(tmp_path / "b", data=typed(kind(15, 15))))
    with pytest.raises(WorldError, match="No light makes it safe"):
        save.rules(block="lantern")
    assert save.rules(min_light=8).min_light == 8
