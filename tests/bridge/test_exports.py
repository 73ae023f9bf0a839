import csv
import itertools
import json
import math
import re
import zipfile

import numpy as np
import pytest

import bridge
from bridge.export.report import write_report
from bridge.planning.survey import FloorMap
from bridge.plans.table import LightTable
from tests.shared import copy_world, needs, program
from world_io import Area, Rules
from world_io.blocks.lamps import Light


def torch(x, y, z):
    return Light(x, y, z, "minecraft:torch", "down", "minecraft:stone", "minecraft:air")


def grid_plan(side, rules=None):
    lights = LightTable(torch(9 * x, (x + z) % 50, 9 * z) for x in range(side) for z in range(side))
    return bridge.Plan(rules or Rules(), Area(), lights, bridge.Summary(torches=side**2, method="grid"))


@pytest.fixture
def plan_file(world, tmp_path):
    bridge.write_plan(bridge.plan_world(world), tmp_path / "plan.json")
    return tmp_path / "plan.json"


def test_the_csv_is_a_short_walk(plan_file, tmp_path, cli):
    cli("export", plan_file, "-o", tmp_path / "walk.csv")
    walk = [tuple(int(row[axis]) for axis in "xyz") for row in csv.DictReader((tmp_path / "walk.csv").open())]
    stored = [light.position for light in bridge.read_plan(plan_file).lights]
    assert sorted(walk) == sorted(stored)
    assert sum(map(math.dist, walk, walk[1:])) < 0.8 * sum(map(math.dist, stored, stored[1:]))


def test_amulet_reads_the_schematic_back(plan_file, tmp_path, cli):
    amulet = needs("amulet")
    cli("export", plan_file, "-o", tmp_path / "lights.schem")
    level = amulet.load_level(str(tmp_path / "lights.schem"))
    found = {}
    for position in level.all_chunk_coords("main"):
        chunk = level.get_chunk(*position, "main")
        torches = [number for number, block in enumerate(chunk.block_palette) if block.base_name == "torch"]
        for y in chunk.blocks.sub_chunks:
            for offset in np.argwhere(np.isin(chunk.blocks.get_sub_chunk(y), torches)):
                place = tuple((offset + 16 * np.array([position[0], y, position[1]])).tolist())
                found[place] = level.get_version_block(*place, "main", ("java", (1, 21, 0)))[0].blockstate
    level.close()
    assert found == {light.position: light.block for light in bridge.read_plan(plan_file).lights}


def test_functions_place_and_undo_on_the_stand_in(plan_file, world, tmp_path, cli):
    from tests.bridge.live.java_stand_in import Game

    cli("export", plan_file, "-o", tmp_path / "cave.mcfunction")
    game, (blocked, unsupported, *rest) = Game(world, everything_loaded=True), bridge.read_plan(plan_file).lights
    game.changed = dict(built := {blocked.position: "minecraft:chest", unsupported.support_position: "minecraft:air"})
    for name, expected in (
        ("cave", built | {one.position: one.block for one in rest}),
        ("cave_undo", built | {one.position: one.replaces for one in rest}),
    ):
        for line in (tmp_path / f"{name}.mcfunction").read_text().splitlines():
            game.run(line)
        assert game.changed == expected and not game.rejected


@pytest.mark.parametrize(
    ("version", "folder", "meta"),
    [
        (1631, "functions", {"pack_format": 4}),
        (2586, "functions", {"pack_format": 6}),
        (4082, "function", {"pack_format": 57}),
        (4671, "function", {"min_format": 94, "max_format": 94}),
    ],
)
def test_a_datapack_fits_its_version_and_the_command_limit(tmp_path, cli, version, folder, meta):
    bridge.write_plan(grid_plan(110, Rules(version)), tmp_path / "plan.json")
    cli("export", tmp_path / "plan.json", "-o", tmp_path / "pack.zip")
    with zipfile.ZipFile(tmp_path / "pack.zip") as pack:
        assert meta.items() <= json.loads(pack.read("pack.mcmeta"))["pack"].items()
        for action in ("place", "undo"):
            texts, waiting = {}, [action]
            while waiting:
                name = waiting.pop()
                texts[name] = pack.read(f"data/cavelight/{folder}/{name}.mcfunction").decode()
                waiting += set(re.findall(r"(?:function|run) cavelight:(\S+)", texts[name])) - texts.keys()
            everything = "".join(texts.values())
            assert everything.count(" run setblock ") == 110**2
            assert max(text.count("\n") for text in texts.values()) < 65536 / 6
            assert everything.count("forceload add") == everything.count("matches 1 run forceload remove")


def test_functions_for_1_12_and_bedrock(tmp_path, cli):
    cli(
        "plan", copy_world("java-1.12.2-forge", tmp_path), "--box", 0, 0, 160, 30, 60, 190, "-o", tmp_path / "plan.json"
    )
    cli("export", tmp_path / "plan.json", "-o", tmp_path / "old.mcfunction")
    guard = r"detect (-?\d+ ){3}(stone|dirt|gravel|bedrock|obsidian|\w+_ore) -1"
    pattern = rf"(execute @s ~ ~ ~ {guard} setblock (\d+ ){{3}}torch [1-5] keep\n)+"
    assert re.fullmatch(pattern, (tmp_path / "old.mcfunction").read_text())
    cli("export", tmp_path / "plan.json", "-o", tmp_path / "old.zip", status=2)
    bridge.write_plan(grid_plan(60, Rules(edition="bedrock")), tmp_path / "plan.json")
    cli("export", tmp_path / "plan.json", "-o", tmp_path / "new.mcfunction")
    parts = [
        (tmp_path / f"{name}.mcfunction").read_text().count('torch ["torch_facing_direction"="top"] keep')
        for name in ("new", "new_2")
    ]
    assert parts == [3000, 600]


@pytest.fixture(scope="module")
def browser():
    with needs("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=["--disable-background-networking"])


@pytest.fixture
def visit(browser):
    page, requests, problems = browser.new_page(viewport={"width": 1280, "height": 760}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: problems.append(error))
    page.on("dialog", lambda dialog: problems.append(dialog))
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))

    def open_page(path):
        page.goto(path.as_uri())
        page.locator("#status", has_text="in view").wait_for()
        return page

    yield open_page
    page.close()
    assert problems == []
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == requests[:1]


def drawn(page):
    """Return the lights in view and the scale, once the next frame is there."""
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    count, scale = re.match(r"([\d,]+) lights in view, ([\d.]+)", page.inner_text("#status")).groups()
    return int(count.replace(",", "")), float(scale)


def click_on(page, x, z):
    left, top = page.evaluate("([x, z]) => [screenX(x + 0.5), screenY(z + 0.5)]", [x, z])
    page.click("#map", position={"x": left, "y": top})


def test_the_report_in_chromium(tmp_path, cli, visit):
    from bridge.demo import demo_volume, write_world

    name, volume = "</script><script>alert(1)</script>{{data}}", demo_volume()
    volume[20, 24, 20] = volume[48, 9, 48] = "minecraft:spawner"
    write_world(volume, tmp_path / "world", name)
    flags = "--keep-dark", 80, 0, 80, 95, 40, 95, "--report", tmp_path / "report.html"
    result = cli("plan", tmp_path / "world", *flags, "-o", tmp_path / "plan.json").json
    lights, page = list(bridge.read_plan(tmp_path / "plan.json").lights), visit(tmp_path / "report.html")
    assert page.inner_text("h1") == name
    for text in (
        f"{len(lights)} torches",
        f"fewer than {result['lower_bound']}",
        f"place {result['scan']}",
        f"{-(-len(lights) // 4)} coal",
        "inside a fence",
    ):
        assert text in page.inner_text("#facts")
    assert "48 9 48" in page.inner_text("#spawners")

    count, scale = drawn(page)
    assert count == len(lights)
    after = page.locator("#map").screenshot()
    page.select_option("#when", "before")
    assert drawn(page)[0] == 0 and page.locator("#map").screenshot() != after
    page.select_option("#when", "after")
    page.fill("#height", "15")
    low = [light for light in lights if light.y <= 15]
    assert 0 < drawn(page)[0] == len(low) < len(lights)

    click_on(page, low[3].x, low[3].z)
    assert page.input_value("#command") == f"/tp @s {low[3].x + 0.5} {low[3].y} {low[3].z + 0.5}"
    page.mouse.wheel(0, -100)
    page.click("#zoom-in")
    assert drawn(page)[1] == pytest.approx(2 * scale, rel=0.02)
    left = page.evaluate("view.x")
    page.drag_and_drop("#map", "#map", source_position={"x": 300, "y": 300}, target_position={"x": 400, "y": 300})
    assert page.evaluate("view.x") == pytest.approx(left - 50 / scale, abs=0.2)
    page.click("#dark-spots button")
    assert "fence" in page.inner_text("#selection")
    page.screenshot(path=tmp_path / "report.png")


def test_check_draws_its_dark_floors(world, tmp_path, cli, visit):
    dark = cli("check", world, "-o", tmp_path / "dark.html").json["dark"]
    page = visit(tmp_path / "dark.html")
    click_on(page, 40, 48)
    assert f"{dark:,}" in page.inner_text("#facts") and "dark floor" in page.inner_text("#selection")


def test_a_report_with_100_000_torches(tmp_path, visit):
    z, x = np.indices((256, 256)).reshape(2, -1)
    levels = ((x + z) % 15).astype(np.uint8)
    corners = itertools.product(range(0, 2816, 256), repeat=2)
    maps = [
        FloorMap(np.stack([x + left, (x + z) % 50, z + top], 1), 0 * levels, levels, 0 * levels)
        for left, top in corners
    ]
    write_report(grid_plan(317), maps, tmp_path / "large.html")
    page = visit(tmp_path / "large.html")
    assert drawn(page)[0] == 317**2
    for _ in range(7):
        page.click("#zoom-in")
    click_on(page, 9 * 158, 9 * 158)
    assert page.input_value("#command") == "/tp @s 1422.5 16 1422.5"
