"""A short way to write a diagram with named clocks."""

import consim

#: The state flips between a and b about once in each unit of time.
FLIPS = ("a", "b", 1), ("b", "a", 1)
COUNTED = {"count": "n"}


def diagram(up, *arrows, initial="a", resume="", **clocks):
    """Each arrow is a source, a target, a rate or law or clock's name, and perhaps further keys."""
    keys = {str: "clock", dict: "time"}
    transitions = [
        {"from": source, "to": to, keys.get(type(how), "rate"): how, **(rest[0] if rest else {})}
        for source, to, how, *rest in arrows
    ]
    named = {name: {"time": law, "resume": name in resume} for name, law in clocks.items()}
    table = {"initial": initial, "up": list(up), "transitions": transitions, "clocks": named}
    return consim.load({"diagram": table})


def mixture(usual, chance, rare):
    return {"law": "mixture", "weights": [1 - chance, chance], "laws": [usual, rare]}
