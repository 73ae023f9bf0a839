"""WorldGuard's and GriefPrevention's files, as the plugins write them and as admins edit them."""

import random

import pytest
from matplotlib.path import Path as Outline

from world_io import Box, WorldError
from world_io.fencing.claims import read_claims
from world_io.fencing.polygons import polygon_boxes
from world_io.geometry import WORLD_EDGE

REGIONS = "plugins/WorldGuard/worlds/world/regions.yml"
CLAIM = "plugins/GriefPreventionData/ClaimData/7.yml"
CUBOID = """\
# Written by the plugin
regions:
    __global__:
        members: {}
        flags: {pvp: deny}
        owners: {}
        type: global
        priority: 0
    farm:
        min: {x: 45.0, y: 3.0, z: 8.0}
        max: {x: 50.0, y: 6.0, z: 12.0}
        members: {}
        flags: {greeting: 'Zoë''s: farm'}
        owners:
            unique-ids: [00000000-0000-0000-0000-000000000001]
        type: cuboid
        priority: 0
"""
POLYGON = """\
regions:
    yard:
        min-y: 0
        max-y: 9
        points:
        - {x: 40, z: 4}
        - {x: 52, z: 4}
        - {x: 46, z: 16}
        type: poly2d
"""
EDITED = """\
regions:
  template: &base
    type: cuboid
    min: &corner
      x: '50'
      y: 6   # the roof
      z: 12
    max: *corner
  "farm":
    <<: *base
    max: {z: 8, y: 3, x: 45}
"""
GRIEF = "Lesser Boundary Corner: world;45;60;8\nGreater Boundary Corner: world;50;64;12\nOwner: ''\nBuilders: []\n"
FARM, COLUMN = Box(45, 3, 8, 50, 6, 12), Box(45, -WORLD_EDGE, 8, 50, WORLD_EDGE, 12)


def write(server, name, text, encoding="utf-8"):
    (server / name).parent.mkdir(parents=True, exist_ok=True)
    (server / name).write_bytes(text.encode(encoding))
    return server


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    ("name", "text", "box"),
    [
        (REGIONS, CUBOID, FARM),
        (REGIONS, EDITED, FARM),
        (CLAIM, GRIEF, COLUMN),
        (CLAIM, GRIEF.replace("world;45;60;8", "'world; 45; 60; 8'  # moved"), COLUMN),
        (CLAIM.removesuffix(".yml"), "world;45;60;8\nworld;50;64;12\nAlex\n\n==========\n", COLUMN),
    ],
    ids=["cuboid", "edited", "claim", "edited claim", "old claim"],
)
def test_each_form_is_read(tmp_path, name, text, box, encoding):
    last = read_claims(write(tmp_path, name, text.replace("\n", "\r\n"), encoding))[-1]
    assert (last.boxes, last.dimension) == ((box,), "world")


def test_several_worlds_and_what_is_no_claim(tmp_path):
    write(tmp_path, REGIONS, CUBOID)
    write(tmp_path, REGIONS.replace("/world/", "/world_nether/"), POLYGON)
    write(tmp_path, REGIONS.replace("/world/", "/world_the_end/"), "regions: {}\n")
    write(tmp_path, REGIONS.replace("/world/", "/empty/"), "")
    write(tmp_path, CLAIM.replace("7.yml", "_nextClaimID"), "8")
    assert [fence.dimension for fence in read_claims(tmp_path)] == ["world", "world_nether"]


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        (REGIONS, CUBOID.replace("        max", "\tmax"), "line 11.*YAML"),
        (REGIONS, CUBOID.replace("x: 50.0", "x: fifty"), "line 11.*fifty"),
        (REGIONS, CUBOID.replace("x: 50.0, ", ""), "line 11.*`x` is missing"),
        (REGIONS, CUBOID.replace("cuboid", "sphere"), "line 16.*sphere"),
        (REGIONS, CUBOID.replace("    farm:", "farm:"), "line 10.*outside"),
        (REGIONS, CUBOID.replace("    farm:\n", ""), "line 11.*twice"),
        (REGIONS, CUBOID + "        pit: {type: cuboid}\n", "line 18.*indented"),
        (REGIONS, "regions: " + "[" * 100_000, "line 1.*(deeply|depth)"),
        (CLAIM, GRIEF.replace("50;64;12", "50;64"), "line 2.*world;x;y;z"),
        (CLAIM, "Owner: ''\n", "line 1.*missing"),
        ("plugins/WorldGuard/config.yml", "regions:\n  sql:\n    use: true\n", "database"),
        ("plugins/GriefPreventionData/database.properties", "jdbcUrl=jdbc:sqlite:claims.db\n", "database"),
    ],
    ids=range(12),
)
def test_what_cannot_be_read_is_refused_with_its_line(tmp_path, name, text, cause):
    with pytest.raises(WorldError, match=f"{cause}.*--no-claims"):
        read_claims(write(tmp_path, name, text))


@pytest.mark.parametrize("seed", range(30))
def test_a_polygons_boxes_agree_with_matplotlib(seed):
    rng = random.Random(seed)
    corners = [(rng.randrange(-15, 15), rng.randrange(-15, 15)) for _ in range(rng.randrange(3, 9))]
    boxes, outline = polygon_boxes(corners, 0, 0), Outline(corners)
    edges = list(zip(corners, corners[1:] + corners[:1], strict=True))
    for x in range(-16, 16):
        for z in range(-16, 16):
            on_edge = any(
                (x - a) * (d - b) == (z - b) * (c - a) and min(a, c) <= x <= max(a, c) and min(b, d) <= z <= max(b, d)
                for (a, b), (c, d) in edges
            )
            assert any(box.has((x, 0, z)) for box in boxes) == (on_edge or outline.contains_point((x, z)))


def test_a_vast_polygon_is_covered_by_a_bounded_number_of_boxes():
    boxes = polygon_boxes([(0, 0), (10**6, 0), (0, 10**6)], 0, 0)
    assert len(boxes) <= 2048
    assert all(any(box.has((step, 0, 10**6 - step)) for box in boxes) for step in range(0, 10**6, 9973))
