"""Locate the signals in a file with many or strongly correlated columns."""

import argparse

from rankr.cli import fitting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    fitting.add_arguments(parser, "locate")


def run(args: argparse.Namespace) -> int:
    return fitting.run_on_file(args, "locate")
