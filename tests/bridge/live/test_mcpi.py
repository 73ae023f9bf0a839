import os
import re
import shutil
import socket
import socketserver
import subprocess
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from mcpi.minecraft import Minecraft

from tests.bridge.live.running import free_port, number_in, running, wait_for
from tests.builders import rock, saved
from tests.shared import missing, program
from world_io import Box
from world_io.saves.base import Whereabouts
from world_io.saves.java.save import JavaSave

PYCRAFT = Path("/usr/share/games/minetest/mods/pycraft")
# The real client has no keyboard here, so it types whatever follows "type: " in the chat.
TYPIST = """minetest.register_on_receiving_chat_message(function(line)
    local text = line:match("^type: (.*)")
    if text then minetest.send_chat_message(text) end
end)"""
# Terrain that is generated after our cave would overwrite it, so all that is near comes first.
GENERATOR = """minetest.after(0, function()
    minetest.emerge_area({x=-48, y=-48, z=-48}, {x=48, y=80, z=48}, function(_, _, remaining)
        if remaining == 0 then minetest.log("action", "terrain is ready") end
    end)
end)"""


@pytest.fixture
def minetest(tmp_path):
    """Start Minetest with pycraft, and its client as the player Alex. Yields the mcpi port."""
    executable, api_port, game_port = program("minetest"), free_port(), free_port(socket.SOCK_DGRAM)
    if not PYCRAFT.exists():
        missing("needs Debian's minetest-mod-pycraft and lua-socket")
    mod = shutil.copytree(PYCRAFT, tmp_path / "world/worldmods/pycraft")
    (mod / "init.lua").write_text(
        (mod / "init.lua").read_text().replace("remote_address, 4711", f"remote_address, {api_port}")
    )
    # Debian's copy begins by dropping the environment that it needs.
    (mod / "socket.lua").write_text("".join((mod / "socket.lua").read_text().splitlines(True)[5:]))
    typist = tmp_path / ".minetest/clientmods/typist"
    files = {
        mod / "settings.conf": "python = python\nrestrict_to_local_connections = true\nsupport_websockets = false",
        tmp_path / "world/world.mt": "gameid = minetest\nbackend = sqlite3",
        tmp_path / "server.conf": "bind_address = 127.0.0.1\nipv6_server = false\nsecure.trusted_mods = pycraft\n"
        "mg_name = singlenode\ndedicated_server_step = 0.02\ncsm_restriction_flags = 0\n"
        "movement_gravity = 0\nstatic_spawnpoint = 0,1,0",
        tmp_path
        / "client.conf": "video_driver = null\nenable_sound = false\nenable_shaders = false\nenable_minimap = false\n"
        "enable_client_modding = true\nupdate_last_checked = disabled\nupdate_information_url =\n"
        "enable_remote_media_server = false\nfps_max = 10\nfps_max_unfocused = 10\nviewing_range = 20",
        mod.parent / "generator/init.lua": GENERATOR,
        mod.parent / "generator/mod.conf": "name = generator",
        typist / "init.lua": TYPIST,
        typist / "mod.conf": "name = typist",
        typist.parent / "mods.conf": "load_mod_typist = true",
    }
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    libraries = next(Path("/usr/lib").glob("*/lua/5.1"))
    environment = os.environ | {"HOME": str(tmp_path), "LUA_PATH": f"{mod}/?.lua", "LUA_CPATH": f"{libraries}/?.so"}
    with ExitStack() as stack:

        def start(role, *flags):
            line = [executable, "--config", tmp_path / f"{role}.conf", "--port", str(game_port), *flags]
            log = stack.enter_context((tmp_path / f"{role}.log").open("w"))
            stack.callback(stack.enter_context(subprocess.Popen(line, env=environment, stdout=log, stderr=log)).kill)

        start("server", "--server", "--world", tmp_path / "world")
        wait_for(lambda: "terrain is ready" in (tmp_path / "server.log").read_text(), 60)
        start("client", "--address", "127.0.0.1", "--name", "Alex", "--password", "test", "--go")
        wait_for(lambda: "joins game" in (tmp_path / "server.log").read_text(), 60)
        yield api_port


def test_a_player_chats_torches_appear_and_undo_removes_them(minetest):
    game, whole = Minecraft.create("127.0.0.1", minetest), (-20, -3, -8, 20, 8, 8)
    wait_for(lambda: (game.setBlocks(*whole, 1), set(game.getBlocks(*whole)) == {1})[1])
    game.setBlocks(-17, 0, -5, 17, 3, 5, 0)
    before = list(game.getBlocks(*whole))
    with running(mcpi=f"127.0.0.1:{minetest}", trust_mcpi_chat=True, legacy_blocks=True, allow=("Alex",)) as live:
        game.postToChat("type: !light 19")
        assert "385 floors safe" in (reply := live.reply("Placed"))
        changes = [(old, new) for old, new in zip(before, game.getBlocks(*whole), strict=True) if old != new]
        assert changes == [(0, 50)] * number_in(reply)
        assert {game.getBlock(*position) for position in live.journalled()} == {50}
        game.postToChat("type: !light undo")
        assert number_in(live.reply("Removed")) == len(changes)
        assert list(game.getBlocks(*whole)) == before


class Juice(socketserver.StreamRequestHandler):
    """RaspberryJuice on a modern server: relative to spawn, and blind to deepslate."""

    def handle(self):
        volume, chat = self.server.volume, self.server.chat

        def place(x, y, z):
            return x + 20, y + 3, z + 4

        def legacy(*position):
            return {"minecraft:stone": 1, "minecraft:torch": 50}.get(volume[place(*position)], 0)

        for line in self.rfile:
            name, arguments = re.fullmatch(r"([\w.]+)\((.*)\)\n", line.decode()).groups()
            with suppress(ValueError):
                numbers = list(map(int, arguments.split(",")))
            match name:
                case "world.getBlock":
                    reply = legacy(*numbers)
                case "world.getBlocks":
                    xs, ys, zs = (range(numbers[axis], numbers[axis + 3] + 1) for axis in range(3))
                    reply = ",".join(str(legacy(x, y, z)) for y in ys for x in xs for z in zs)
                case "world.setBlock" if not self.server.failures:
                    self.server.replaced.append(volume[place(*numbers[:3])])
                    volume[place(*numbers[:3])] = "minecraft:torch" if numbers[3] else "minecraft:air"
                    continue
                case "chat.post":
                    continue
                case "events.chat.posts":
                    reply = chat.pop() if chat else ""
                case "world.getPlayerId":
                    reply = 7 if arguments == "Alex" else "Fail"
                case "entity.getTile":
                    reply = self.server.tile
                case _:
                    reply, self.server.failures = "Fail", self.server.failures - 1
            self.wfile.write(f"{reply}\n".encode())


@pytest.fixture
def juice(tmp_path):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Juice) as server:
        server.daemon_threads, server.chat, server.replaced, server.failures = True, [], [], 0
        server.tile = "0,0,0"
        server.volume = rock(Box(2, 2, 2, 45, 13, 13))
        server.volume.fill(Box(1, 1, 1, 46, 9, 14), "minecraft:deepslate")
        server.volume.fill(Box(3, 3, 3, 44, 5, 5), "minecraft:air")
        server.settings = {"mcpi": f"127.0.0.1:{server.server_address[1]}", "trust_mcpi_chat": True, "allow": ("Alex",)}
        server.settings["world"] = str(saved(server.volume, tmp_path / "world", spawn=(20, 3, 4)))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_deepslate_is_never_replaced_and_a_fail_does_not_shift_the_replies(juice):
    with running(**juice.settings) as live:
        juice.failures = 1
        juice.chat.append("8,!light|not, a number||7,!light")
        live.reply("Only operators")
        assert "1 site had changed" in live.reply("Placed")
        juice.chat.append("7,!light")
        live.reply("Placed")
        juice.chat.append("7,!light check")
        live.reply("0 of")
        assert {juice.volume[position] for position in live.journalled()} == {"minecraft:torch"}
    assert set(juice.replaced) == {"minecraft:air"}


@pytest.mark.parametrize("tile", ["0,4,0", "0,10,4", "0,70,0"], ids=["in rock", "in mid-air", "above the world"])
def test_a_player_in_another_dimension_does_not_light_the_overworld(juice, tile):
    """The server gives their coordinates all the same."""
    with running(**juice.settings) as live:
        juice.tile = tile
        juice.chat.append("7,!light")
        live.reply("I can only work in the overworld")
    assert juice.replaced == []


def test_a_player_whom_the_save_has_in_the_nether(juice, monkeypatch):
    monkeypatch.setattr(JavaSave, "player", lambda *_: Whereabouts("minecraft:the_nether", (20, 3, 4)))
    with running(**juice.settings) as live:
        juice.chat.append("7,!light")
        assert "the last save has you elsewhere" in live.reply("I can only work in the overworld")


def test_a_wrong_origin_is_noticed(juice, cli):
    flags = "--mcpi", juice.settings["mcpi"], "--world", juice.settings["world"], "--trust-mcpi-chat", "--allow", "Alex"
    cli("serve", "--check", *flags, status=0)
    assert "--mcpi-origin" in cli("serve", "--check", *flags, "--mcpi-origin", 20, 5, 4, status=3).err


def test_apply_and_undo_over_mcpi(juice, tmp_path, cli):
    total = cli("plan", juice.settings["world"], "-o", tmp_path / "plan.json").json["torches"]
    assert "deepslate" in cli("apply", tmp_path / "plan.json", "--mcpi", juice.settings["mcpi"], status=2).err
    assert (
        cli("apply", tmp_path / "plan.json", juice.settings["world"], "--mcpi", juice.settings["mcpi"]).json["torches"]
        == total
    )
    assert cli("undo", juice.settings["world"], "--mcpi", juice.settings["mcpi"]).json["removed"] == total
    assert juice.replaced == ["minecraft:air"] * total + ["minecraft:torch"] * total


@pytest.mark.parametrize(
    ("flags", "cause"),
    [((), "deepslate"), (("--legacy-blocks",), "forge"), (("--legacy-blocks", "--trust-mcpi-chat"), "--allow")],
)
def test_the_admin_has_to_opt_in(juice, cli, flags, cause):
    assert cause in cli("serve", "--mcpi", juice.settings["mcpi"], *flags, status=2).err
