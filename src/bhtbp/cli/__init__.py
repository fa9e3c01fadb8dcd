"""The `bhtbp` command."""

from bhtbp.cli.command import main

__all__ = ["main"]
