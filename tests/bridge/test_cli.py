import json
import os
import subprocess
import sys

import pytest
from PIL import Image

import bridge
import solver
import world_io
from tests.builders import rock, saved
from tests.shared import file_bytes, needs, shared

OPTIMA = {67: 4, 168: 6, 169: 7, 195: 7, 708: 24, 711: 24}


def test_help_imports_nothing_heavy():
    err = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "bridge", "--help"], capture_output=True, text=True
    ).stderr
    assert "argparse" in err and "numpy" not in err


@pytest.mark.parametrize("package", [bridge, solver, world_io])
def test_every_public_name_exists(package):
    assert [getattr(package, name).__name__ for name in package.__all__] == package.__all__


def test_the_demo(tmp_path, cli):
    result = cli("demo", tmp_path).json
    assert result["lower_bound"] <= result["torches"] <= result["admm_torches"] < result["scan"]
    assert Image.open(tmp_path / "before-after.png").width > 1000
    cli("check", tmp_path / "world", status=0)
    cli("demo", tmp_path, status=2)


@pytest.mark.parametrize("answer", ["y", "n"])
def test_on_a_terminal_it_draws_progress_and_asks(world, answer):
    ours, theirs = needs("pty").openpty()
    process = subprocess.Popen(
        [sys.executable, "-m", "bridge", "light", world],
        stdin=theirs,
        stdout=theirs,
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(theirs)
    seen = b""
    while b"[y/N]" not in seen:
        seen += os.read(ours, 4096)
    os.write(ours, f"{answer}\n".encode())
    assert process.wait() == (0 if answer == "y" else 3)
    assert b"Planning" in seen and b"%" in seen and b"no placement can use fewer" in seen
    assert (world / "cavelight").exists() == (answer == "y")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "--yes"),
        ("-y --radius 5", "--around"),
        ("-y --around 1 2", "three coordinates"),
        ("-y --around 1 2 3 --radius 999999", "100,000"),
        ("-y --box 1 2 3", "six"),
        ("-y --box -900 0 -900 -800 9 -800", "no terrain"),
        ("-y --dimension nether", "minecraft:overworld"),
        ("-y --block copper_torch", "1.21.9"),
        ("-y --block candle", "lantern"),
        ("-y --min-light 15", "1 to 14"),
        ("-y --keep-dark missing.csv", "missing.csv"),
        ("-y --sampler nope", "tabu"),
        ("-y --compress", "--sampler"),
        ("-y --jobs 0", "at least 1"),
        ("-y --report nowhere/a.html", "folder"),
    ],
)
def test_bad_input_names_the_cause_and_changes_nothing(world, cli, flags, cause):
    before = file_bytes(world)
    assert cause in cli("light", world, *flags.split(), status=2).json["error"]
    assert file_bytes(world) == before


def test_a_worlds_name_cannot_steer_the_terminal(tmp_path, cli):
    world = saved(rock(world_io.Box(2, 2, 2, 5, 5, 5)), tmp_path / "world", name="\x1b[2J[bold]\n")
    assert "\\x1b[2J[bold]\\n" in cli("check", world).err


def test_a_plan_survives_reformatting_but_not_tampering(world, tmp_path, cli):
    cli("plan", world, "--keep-dark", 0, 0, 0, 9, 9, 9, "-o", path := tmp_path / "plan.json")
    original, content = bridge.read_plan(path), json.loads(path.read_text())
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_text(json.dumps(content, indent=4, sort_keys=True), encoding)
        again = bridge.read_plan(path)
        assert (list(again.lights), again.rules, again.area) == (list(original.lights), original.rules, original.area)
    light = content["lights"][0]
    for change in [
        {"version": 3},
        {"lights": [light | {"block": "minecraft:tnt"}]},
        {"lights": [light | {"support": "stone run op Eve"}]},
        {"lights": [light | {"replaces": "minecraft:diamond_block"}]},
        {"lights": [light | {"x": "~"}]},
        {"rules": content["rules"] | {"dimension": "a run stop"}},
    ]:
        path.write_text(json.dumps(content | change))
        cli("apply", path, status=2)
    path.write_text(json.dumps(content)[:-200])
    assert "not a whole plan" in cli("apply", path, status=2).err


def test_the_python_api(world):
    plan = bridge.plan_world(world, block="lantern")
    assert bridge.apply_plan(plan).changed == plan.summary.torches
    assert bridge.check_world(world).dark_before == 0
    assert bridge.undo_run(world).changed == plan.summary.torches


@pytest.mark.parametrize("sampler", ["sa", "tabu", "tabu-sa"])
@pytest.mark.parametrize("tiles", OPTIMA)
def test_samplers_reach_the_optimum_on_the_reference_heightmaps(cli, tiles, sampler):
    needs("hybrid" if sampler == "tabu-sa" else "os")
    path = shared(f"heightmaps/cave-{tiles}.csv")
    results = [cli("solve", path, "--sampler", sampler, "--seed", seed).json for seed in range(10)]
    assert {(one["dark_before"], one["dark_after"]) for one in results} == {(tiles, 0)}
    assert [one["torches"] for one in results].count(OPTIMA[tiles]) >= 9
    if tiles < 700 or sampler == "sa":
        assert cli("solve", path, "--sampler", sampler, "--no-presolve").json["torches"] < 1.15 * OPTIMA[tiles] + 1


@pytest.mark.parametrize(
    "flags",
    [
        "--formulation paper",
        "--formulation slack",
        "--formulation logsumexp",
        "--budget 2 --formulation slack",
        "--sampler sa --compress --no-presolve",
    ],
)
def test_each_formulation_from_the_command_line(tmp_path, cli, flags):
    cli("heightmap", "--perlin", "14x9", "--seed", 3, "-o", tmp_path / "cave.npy")
    result = cli("solve", tmp_path / "cave.npy", *flags.split(), "-o", tmp_path / "cave.png").json
    heightmap = world_io.read_heightmap(tmp_path / "cave.npy")
    assert (heightmap.light(result["columns"]) < 8).sum() == result["dark_after"] < result["dark_before"]
    assert Image.open(tmp_path / "cave.png").width > 1000


def test_a_paid_sampler_states_its_calls_and_asks_first(tmp_path, cli, monkeypatch):
    qpu = needs("dwave.system.testing").MockDWaveSampler(parameter_warnings=False)
    monkeypatch.setattr("solver.qubo.samplers._leap", lambda _: qpu)
    cli("heightmap", "--perlin", "30x30", "-o", tmp_path / "cave.csv")
    flags = "solve", tmp_path / "cave.csv", "--sampler", "qpu", "--no-presolve", "--max-calls", 4
    assert "at most 4 calls" in cli(*flags, status=2).err
    assert len(cli(*flags, "--yes").json["trace"]) == 4


def test_a_heightmaps_solution_becomes_a_plan_that_lights_its_floors_in_3d(world, tmp_path, cli):
    cut = cli("heightmap", world, "--around", 48, 8, 48, "--radius", 20, "-o", tmp_path / "cave.csv").json
    solved = cli("solve", tmp_path / "cave.csv", "--min-light", 1, "-o", tmp_path / "plan.json").json
    assert (solved["plan"]["floors"], solved["plan"]["dark_after"]) == (cut["tiles"], 0)
    assert cli("apply", tmp_path / "plan.json").json["torches"] == solved["plan"]["torches"] >= solved["torches"] - 1


def test_experiments(world, tmp_path, cli):
    cli("heightmap", "--perlin", "10x8", "-o", tmp_path / "small.csv")
    flags = "--samplers", "sa,tabu", "--repeats", 2, "--iterations", 6, "--world", world
    assert cli("experiments", tmp_path / "small.csv", *flags, "-o", tmp_path / "out").json["maps"] == [
        "small",
        "real-67",
        "real-195",
    ]
    runs = json.loads((tmp_path / "out/results.json").read_text())["real-67"]["tabu"]
    assert [len(run["printed z-step"]) for run in runs] == [6, 6]
    assert {path.name for path in (tmp_path / "out").iterdir()} >= {"iterations.png", "snapshots.png", "table.md"}
