"""The `xkrige` command. It imports the scientific stack only once a command runs."""

from xkrige.cli.commands import main

__all__ = ["main"]
