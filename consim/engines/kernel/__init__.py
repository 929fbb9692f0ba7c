"""The fast engine's kernel: the model's rules as compiled steps over flat arrays.

`building` lays a model out in the arrays that `arrays` describes. `histories` runs replications,
each of which `event_loop` takes from one instant to the next. The other modules hold one rule each.
A state diagram needs none of these rules, and has its own loop in `walks`.
"""
