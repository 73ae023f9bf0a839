"""The former name of bridge.api.volumes."""

from typing import Any


def plan_heightmap(save: Any, heightmap: Any, solution: Any) -> Any:
    from bridge.api import volumes, world

    with world.opened(save, world.Setup()) as here:
        return volumes.plan_heightmap(here, heightmap, solution)
