"""The SimPy engine: the readable definition of the model.

Start with `unit.py`, `crew.py` and `shock.py`, which hold the processes. `plant.py` puts them
together, and `history.py` says what happens when the system fails.
"""

from consim.engines.processes.engine import SimpyEngine
from consim.engines.processes.site import Site

__all__ = ["SimpyEngine", "Site"]
