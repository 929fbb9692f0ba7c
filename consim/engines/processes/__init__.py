"""The SimPy engine, which is the readable definition of the model.

It is plain SimPy: one `simpy.Environment` for each history, driven by `env.run`. Read it in this
order:

- `unit.py` follows a unit from new to failed and back. It asks a `crew.py` for its repair.
- `group.py` calls standby and sets the speeds of ageing, and `shock.py` strikes units.
- `system.py` says how the system settles after each instant, fails and is restored.
- `history.py` leads a history from one instant to the next, and takes its readings.
- `timer.py` and `timeline.py` add what SimPy's timeouts lack: a speed, and the notion of an
  instant in which several things happen at once.

`walk.py` takes the place of the system for a state diagram, and `site.py` is what a user's own
process sees.
"""

from consim.engines.processes.engine import SimpyEngine
from consim.engines.processes.site import Site

__all__ = ["SimpyEngine", "Site"]
