"""Files as people save them."""

import numpy as np
import pytest

from bridge.errors import BadInput
from bridge.settings import load_settings
from tests.world_io.test_box_files import read_boxes
from world_io import Box, WorldError, read_heightmap
from world_io.area_files import coordinates, read_selection
from world_io.blocks.traits import read_mod_blocks, traits_of

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
LAYOUTS = {
    "plain": lambda text: text,
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: text.replace(",", "\t"),
    "semicolons": lambda text: text.replace(",", ";"),
    "spaces": lambda text: text.replace(",", "  "),
    "padded": lambda text: text.replace(",", " , "),
    "quoted": lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
    "title": lambda text: "Höhle 7, north side\n\n" + text,
    "title and spaces": lambda text: "Cave 7\n" + text.replace(",", " "),
    "excel hint": lambda text: "sep=;\n" + text.replace(",", ";"),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n,,,\n\n"),
    "spare columns": lambda text: "".join(f",{line},,\n" for line in text.splitlines()),
    "decimal commas": lambda text: text.replace(",", ";").replace("1;", "1,0;"),
    "comment": lambda text: "# by Alex\n" + text.rstrip(),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_ordinary_variants_read_the_same(tmp_path, layout):
    def file(text, encoding):
        (tmp_path / "a.csv").write_bytes(LAYOUTS[layout](text).encode(encoding))
        return tmp_path / "a.csv"

    for encoding in ENCODINGS:
        heights = read_heightmap(file("Inf,1,∞\n1,2,inf\n", encoding)).heights
        assert heights.tolist() == [[np.inf, 1, np.inf], [1, 2, np.inf]]
        assert read_boxes(file("1,2,3,-4,5,6\n", encoding)) == (Box(-4, 2, 3, 1, 5, 6),)
        chunks = read_selection(file("-1,0,-3,4\n1,1\n", encoding)).chunks
        assert len(chunks) == 1025 and {(-3, 4), (32, 63)} <= chunks


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,2\n1\n1,2\n", "line 2: 1 cells"),
        ("1,,2\n1,2,3\n", "line 1: a cell is empty"),
        ("1,x,2\n1,2,3\n", "line 1: 'x'"),
        ("1,2\n1,2.5\n", "line 2: the elevation 2.5"),
        ("1;2\n1.000;2\n", "line 2.*thousands"),
        ("?,?\n1,2\n", "line 1"),
        ("1,nan\n", "line 1"),
        ("0,1,2,3,4,5\n" + "0,0,0,0,0,0\n" * 4, "line 1.*index"),
        ("inf,inf\n", "no floor"),
        ("", "no numbers"),
        ("0," * 1100, "1024"),
    ],
    ids=range(11),
)
def test_unclear_heightmaps_name_the_line_and_the_cause(tmp_path, text, cause):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(WorldError, match=cause):
        read_heightmap(tmp_path / "a.csv")


def test_area_files_with_headers_and_mistakes(tmp_path):
    (path := tmp_path / "a.csv").write_text("x1,x2,y1,y2,z1,z2\n1,2,3,4,5,6\n")
    assert read_boxes(path) == (Box(1, 3, 5, 2, 4, 6),)
    path.write_text("inverted\n0;0;1;1\n")
    assert (read_selection(path).touches_chunk(1, 1), read_selection(path).touches_chunk(-9, 1)) == (False, True)
    path.write_text("0;0\n0;0;40;1\n")
    for reader, line in (read_boxes, "line 1"), (read_selection, "line 2"):
        with pytest.raises(WorldError, match=line):
            reader(path)


def test_named_boxes_are_read_or_refused_but_never_dropped(tmp_path):
    (path := tmp_path / "a.csv").write_text("Name;minX;maxX;minY;maxY;minZ;maxZ;Note\nfarm;1;2;3;4;5;6\n")
    assert read_boxes(path) == (Box(1, 3, 5, 2, 4, 6),)
    path.write_text("Farms of season 3\n1 2 3 4 5 6\n")
    assert read_boxes(path) == (Box(1, 2, 3, 4, 5, 6),)
    path.write_text("farm 7 8 9 10 11 12\n1 2 3 4 5 6\n")
    with pytest.raises(WorldError, match=r"line 1.*header"):
        read_boxes(path)


@pytest.mark.parametrize(
    "text",
    [
        "100 20 -41",
        "100, 20, -41",
        "XYZ: 100.532 / 20.00000 / -40.300",
        "100,532 / 20,00000 / -40,300",
        "Targeted Block: 100, 20, -41",
        "/execute in minecraft:overworld run tp @s 100.53 20.00 -40.30 91.2 3.0",
    ],
)
def test_pasted_coordinates(text):
    assert coordinates(text) == [100, 20, -41]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_settings_and_their_order(tmp_path, encoding):
    text = 'version = 1\r\nradius = 8\r\nmax-torches = 9\r\ntimeout = 1\r\nallow = ["Zoë"]\r\n'
    text += "keep_dark = [[1, 2, 3, 4, 5, 6]]\r\n"
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    flags = {"config": tmp_path / "a.toml", "radius": 3, "keep_dark": ["0 0 0 1 1 1"]}
    settings = load_settings(
        flags, {"CAVELIGHT_RADIUS": "5", "CAVELIGHT_MAX_TORCHES": "6", "CAVELIGHT_RCON_PASSWORD": "hush"}
    )
    assert (settings.radius, settings.max_torches, settings.timeout, settings.allow) == (3, 6, 1, ("Zoë",))
    assert settings.keep_dark == ("1 2 3 4 5 6", "0 0 0 1 1 1")
    assert "hush" not in repr(settings)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"radios = 3", "Is it radius"),
        (b"radius = 'x'", "whole number"),
        (b"version = 2", "Upgrade"),
        (b"\nradius =", "line 2|end of"),
        (b"\nallow = ['Zo\xeb']", "line 2"),
    ],
)
def test_bad_settings(tmp_path, data, cause):
    (tmp_path / "a.toml").write_bytes(data)
    with pytest.raises((BadInput, WorldError), match=cause):
        load_settings({"config": tmp_path / "a.toml"}, {})


def test_rules_for_mods(tmp_path):
    (path := tmp_path / "mods.toml").write_text('[blocks."mod:lamp[on=true]"]\nlike = "glass"\nemission = 12\n')
    mods = read_mod_blocks(path)
    assert (traits_of("mod:lamp[a=b,on=true]", mods).lasting, traits_of("mod:lamp[on=false]", mods).lasting) == (12, 0)
    path.write_text('[blocks."mod:lamp"]\nlike = "glas"\n')
    with pytest.raises(WorldError, match="vanilla block"):
        read_mod_blocks(path)
