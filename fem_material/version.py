"""The release's number, written here alone."""

import argparse

__version__ = "0.3.0"


def add_version_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--version", action="version", version=f"%(prog)s (gaussian-cann) {__version__}")
