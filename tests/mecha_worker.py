"""Parses commands with mecha, in the environment of its own that mecha needs. See tests/commands.py."""

import json
import sys
from functools import cache
from pathlib import Path


def as_brigadier(node):
    """Turn a node of minecraft-data's command tree into the form of the game's own report."""
    converted = {"type": node["type"], "executable": node["executable"]}
    if node["children"]:
        converted["children"] = {child["name"]: as_brigadier(child) for child in node["children"]}
    if node["redirects"]:
        converted["redirect"] = node["redirects"]
    if node["type"] == "argument":
        converted |= {"parser": node["parser"]["parser"], "properties": node["parser"]["modifier"]}
    return converted


def main(trees):
    from mecha import CommandSpec, CommandTree, DiagnosticError, Mecha, get_parsers

    @cache
    def parser(version):
        if version.startswith("1."):
            return Mecha(version=version)
        # mecha's own trees end at 1.21.
        root = as_brigadier(json.loads((trees / version / "commands.json").read_text())["root"])
        used = "data execute forceload function help list particle say save-all schedule scoreboard setblock tellraw"
        root["children"] = {name: root["children"][name] for name in used.split() if name in root["children"]}
        return Mecha(spec=CommandSpec(tree=CommandTree(**root), parsers=get_parsers("1.21")))

    for line in sys.stdin:
        version, commands = json.loads(line)
        faults = []
        for command in commands:
            try:
                parser(version).parse(command)
            except DiagnosticError as error:
                faults.append(f"{version}: {command}: {error.diagnostics.exceptions[0].message}")
        print(json.dumps(faults), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
