"""Simulation of rare failures by RESTART splitting, with importance sampling of single steps.

RESTART is the method of M. and J. Villén-Altamirano. An importance function says how near the
system is to failure, and thresholds divide its values into levels. Where a history rises to a
higher level, retrials start from a copy of its state, and each retrial ends when it falls below the
level to which it belongs. The history and its retrials are all called trials, and all follow the
kernel's rules. A trial on level r stands for 2^-r of a history.

Plain RESTART spends most of its retrials on waiting for the next rare event. Here a trial's own
steps start no retrials. Instead, before each of them, a few forced steps are sampled from the same
state, by forcing, failure biasing and duration tilting. A forced step that reaches a higher level
starts retrials in proportion to its likelihood ratio. So likelihood ratios do not multiply along a
path, which is what makes plain importance sampling unstable.
"""

from consim.engines.splitting.engine import Splitter

__all__ = ["Splitter"]
