"""Rare failures: copies branch off a history as it nears failure, and end as they leave it.

The history and its copies are trials, and all follow the kernel's rules. A trial on rung r
stands for 2^-r of a history. That is RESTART (Villén-Altamirano), except that no trial waits for
a rare step in order to split: it is probed for such steps, by importance sampling.
"""

from consim.engines.splitting.engine import Splitter

__all__ = ["Splitter"]
