"""Ultralytics, kept from the network and from the user's own Ultralytics settings."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from unittest.mock import patch

from garagelab.agents.detectors.common import cache_folder

# Read when Ultralytics is first imported. Being offline stops its DNS probe, its analytics and its crash
# reports, but not a download.
_SWITCHES = {"YOLO_OFFLINE": "1", "YOLO_AUTOINSTALL": "0", "YOLO_VERBOSE": "0"}


@contextmanager
def contained() -> Iterator[None]:
    """Import and use Ultralytics only inside this block."""
    _import()
    from ultralytics.data import utils as data
    from ultralytics.utils import LOGGER, callbacks, checks, downloads

    with ExitStack() as stack:
        for owner, name, value in (
            # Analytics, and the loggers that send a training run to a service if they find a key.
            (callbacks, "add_integration_callbacks", lambda instance: None),
            # It fetches Arial whenever it opens a data set.
            (data, "check_font", lambda font: None),
            # It rewrites some paths (dropping apostrophes), and then asks GitHub for the file.
            (downloads, "attempt_download_asset", lambda file, **_: str(file)),
            # For a program that imported Ultralytics before we did.
            (checks, "ONLINE", False),
            (checks, "AUTOINSTALL", False),
        ):
            stack.enter_context(patch.object(owner, name, value))
        stack.callback(LOGGER.setLevel, LOGGER.level)
        LOGGER.setLevel(logging.CRITICAL)  # it writes to standard output
        yield


def download(name: str) -> None:
    """Fetch one of Ultralytics' published files into our cache."""
    _import()
    from ultralytics.utils.downloads import attempt_download_asset

    with patch.dict(os.environ, _SWITCHES):  # or it would probe other hosts after a failure
        attempt_download_asset(cache_folder() / name)


@cache
def _import() -> None:
    from PIL import Image

    # It reads its settings once, so they need not outlast the import. Its replacement for `Image.open`
    # would try to install a HEIF decoder on meeting any unreadable picture.
    with (
        tempfile.TemporaryDirectory() as settings,
        patch.dict(os.environ, _SWITCHES, YOLO_CONFIG_DIR=settings),
        patch.object(Image, "open", Image.open),
    ):
        import_module("ultralytics")
