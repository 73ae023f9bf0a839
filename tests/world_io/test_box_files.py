"""A line that holds a box is read or refused, never dropped."""

import random

import pytest

from tests.shared import shared
from world_io import Box, WorldError
from world_io.fencing.box_files import fences_from, read_box_file

FARM, PIT = Box(0, -40, 0, 15, -20, 15), Box(500, 0, 500, 510, 10, 510)
HEADER = "name,x1,y1,z1,x2,y2,z2\n"


def read_boxes(path):
    return tuple(box for fence in read_box_file(path).found for box in fence.boxes)


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "boxes.txt").write_text(text, encoding="utf-8")
        return tmp_path / "boxes.txt"

    return write


@pytest.mark.parametrize(
    "line",
    [
        "(0,-40,0) (15,-20,15)",
        "(0, -40, 0) to (15, -20, 15)",
        "[0, -40, 0, 15, -20, 15]",
        "0,-40,0;15,-20,15",
        "0.5 / -40.0 / 0.9 -> 15.2 / -20.0 / 15.1",
        "x=0 y=-40 z=0 x=15 y=-20 z=15",
        "x1: 0, x2: 15, y1: -40, y2: -20, z1: 0, z2: 15",
        "x=0,y=-40,z=0,dx=15,dy=20,dz=15",
        "0 -40 0 15 -20 15 # farm 2, by Alex",
        "# exported 2026-01-02 10:20:30\n0 -40 0 15 -20 15",
    ],
)
def test_forms_of_a_box_first_or_last(file, line):
    assert read_boxes(file(f"{line}\n500 0 500 510 10 510\n")) == (FARM, PIT)
    assert read_boxes(file(f"500 0 500 510 10 510\n{line}\n")) == (PIT, FARM)


def test_a_name_may_start_with_a_hash(file):
    assert read_boxes(file(HEADER + "#1 farm,0,-40,0,15,-20,15\npit,500,0,500,510,10,510\n")) == (FARM, PIT)


def test_a_box_in_a_comment_is_kept_and_named(file):
    fences = read_box_file(file("# old farm: 0 -40 0 15 -20 15\n500 0 500 510 10 510\n"))
    assert [fence.boxes for fence in fences.found] == [(FARM,), (PIT,)]
    assert "line 1" in fences.notes[0]


def test_steps_are_no_corner(file):
    assert read_boxes(file("x,y,z,dx,dy,dz\n10,-40,10,4,10,4\n")) == (Box(10, -40, 10, 14, -30, 14),)


def test_a_total_is_passed_over_with_a_note(file):
    fences = read_box_file(file(HEADER + "a,1,2,3,4,5,6\nb,1,1,1,1,1,1\nTotal,2,3,4,5,6,7\n"))
    assert len(fences.found) == 2 and "line 4" in fences.notes[0]


def test_dimensions_come_from_a_column_or_the_first_word(file):
    path = file("dimension,x1,y1,z1,x2,y2,z2\nnether,0,0,0,1,1,1\n,0,0,0,1,1,1\n")
    found = fences_from([str(path), "minecraft:the_end 0 0 0 1 1 1", "dim7: 0 0 0 1 1 1", "0 0 0 1 1 1"]).found
    assert [fence.dimension for fence in found] == ["nether", None, "minecraft:the_end", "dim7", None]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,z,width,height,depth\n1,2,3,4,5,6\n", "line 1.*one corner"),
        ("1,2,3,4,5,6\n1,1,1,1,1,1\n2,3,4,5,6,7\n", "line 3.*totals"),
        (HEADER + "a,1,2,3,4,5,6\nSum,9,9,9,9,9,9\n", "line 3.*totals"),
        ("pos1: 0 0 0\npos2: 5 5 5\n1 2 3 4 5 6\n", "line 1"),
        ("#1 farm 0 0 0 5 5 5\n1 2 3 4 5 6\n", "line 1.*comment"),
        ("100,5 64,0 20,3\n", "line 1.*decimals"),
        ("1,,2,3,4,5\n", "line 1.*empty"),
        ("only a title\n", "no boxes"),
    ],
)
def test_what_could_be_read_two_ways_is_refused_with_its_line(file, text, cause):
    with pytest.raises(WorldError, match=cause):
        read_box_file(file(text))


def test_however_a_box_is_written_it_is_not_dropped(file):
    rng, read = random.Random(0), 0
    for _ in range(500):
        gap, between = rng.choice([" ", ",", ", ", ";", "\t", "/", " | "]), rng.choice([" ", " - ", " to ", ") ("])
        start = rng.choice(["", "#", "# ", "farm ", "(", "// ", '"', "#2 ", "1. "])
        end = rng.choice(["", ")", " #", " x"])
        line = start + gap.join(map(str, FARM[:3])) + between + gap.join(map(str, FARM[3:])) + end
        try:
            boxes = read_boxes(file(f"{line}\n500 0 500 510 10 510\n"))
        except WorldError as error:
            assert "line 1" in str(error)
        else:
            assert boxes == (FARM, PIT), line
            read += 1
    assert read > 50


@pytest.mark.parametrize(
    ("name", "count"),
    [("hash-name.csv", 2), ("parentheses.txt", 2), ("labels.txt", 2), ("total-row.csv", 3), ("comment.txt", 1)],
)
def test_the_reference_files(name, count):
    assert len(read_boxes(shared(f"cases/boxes/{name}"))) == count
