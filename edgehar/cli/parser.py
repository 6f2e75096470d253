"""An argument parser that can list its own arguments."""

from __future__ import annotations

import argparse


class Parser(argparse.ArgumentParser):
    @property
    def arguments(self) -> list[argparse.Action]:
        return list(self._actions)
