"""A program as a simulator.

The path of a trial: `recipe` checks the settings, `plan` sets them against the files beside the study,
`filling` writes the trial's folder and decks, `running` runs each step, and `reading` finds the outputs.
"""

from asyncglob_adapters.command.adapter import Command

__all__ = ["Command"]
