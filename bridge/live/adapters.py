"""Choosing the adapter that the settings name."""

from __future__ import annotations

from bridge.errors import BadInput
from bridge.live.interface import Server
from bridge.settings import Settings


def make_server(settings: Settings, for_chat: bool) -> Server:
    named = [bool(settings.server_dir or settings.rcon), bool(settings.mcpi), bool(settings.bedrock)]
    if sum(named) != 1:
        raise BadInput("name one server: --server-dir DIR, --mcpi HOST:PORT or --bedrock PORT")
    if settings.bedrock:
        from bridge.live.bedrock.server import BedrockServer

        return BedrockServer(settings)
    if settings.mcpi:
        from bridge.live.pi.server import PiServer

        server = PiServer(settings)
        if for_chat:
            server.require_chat()
        return server
    from bridge.live.rcon.server import RconServer

    if for_chat and not settings.server_dir:
        raise BadInput(
            "the chat command reads the server's files. Add --server-dir, or use: cavelight apply PLAN --rcon"
        )
    return RconServer(settings)
