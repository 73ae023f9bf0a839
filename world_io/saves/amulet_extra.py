"""Importing the optional Amulet packages."""

from __future__ import annotations

import importlib
import logging
import re
from functools import cache
from importlib import metadata
from typing import Any

from world_io.errors import WorldError

_INSTALL = 'In the cavelight folder, with Python 3.11 or 3.12, run: pip install ".[amulet]"'
_FIRST_PAID = {"amulet-core": (1, 9, 33), "pymctranslate": (1, 2, 40)}


@cache
def amulet_module(name: str) -> Any:
    for package, paid in _FIRST_PAID.items():
        try:
            version = metadata.version(package)
        except metadata.PackageNotFoundError:
            raise WorldError(f"--reader amulet needs Amulet. {_INSTALL}") from None
        if tuple(map(int, re.findall(r"\d+", version)[:3])) >= paid:
            raise WorldError(f"{package} {version} needs a paid licence, so cavelight does not run it. {_INSTALL}")
    for logger in ("amulet", "PyMCTranslate"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)
    # Amulet configures the root logger when imported, unless that has a handler.
    logging.root.addHandler(placeholder := logging.NullHandler())
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise WorldError(f"Amulet does not import ({error}). {_INSTALL}") from None
    finally:
        logging.root.removeHandler(placeholder)


@cache
def translations() -> Any:
    return amulet_module("PyMCTranslate").new_translation_manager()
