"""What the command lines share."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from . import ReportError, gstreamer
from .measures import NARROWBAND, WIDEBAND


def add_speech_options(parser: argparse.ArgumentParser, paths: int | str = 1) -> None:
    """More than one path after --speech would swallow a command's own arguments."""
    parser.add_argument(
        "--speech",
        nargs=paths,
        action="extend",
        type=Path,
        default=[],
        metavar="PATH",
        help="recordings of any format, or folders of them (default: speech that Debian ships)",
    )
    parser.add_argument(
        "--wideband",
        action="store_const",
        dest="rate",
        const=WIDEBAND,
        default=NARROWBAND,
        help="speech at 16 kHz, judged by P.862.2 (default: 8 kHz and P.862.1)",
    )


def run(parser: argparse.ArgumentParser, work: Callable[[argparse.Namespace], None]) -> None:
    """Does a command's work, and ends with one line on a fault that the user can mend."""
    options, name = parser.parse_args(), Path(parser.prog).name
    try:
        if not gstreamer.plugin_file("losssim"):
            raise ReportError("GStreamer does not find the mdc plugin: install it, or set GST_PLUGIN_PATH")
        work(options)
    except (ReportError, OSError) as error:
        sys.exit(f"{name}: {error}")
    except KeyboardInterrupt:
        sys.exit(f"{name}: interrupted")
