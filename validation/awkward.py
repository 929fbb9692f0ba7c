"""Awkward scenarios drawn at random: atoms, ties, zeros, bounds, heavy tails, nearly fixed lives,
overload, and scales up to 1e9 apart. Most are of a kind that some exact method can solve."""

import random
from typing import Any

Table = dict[str, Any]
#: Seeds from this one on draw runs with gaps, lattices, blocks and networks.
INTRICATE = 1_000_000


def scenario(seed: int) -> Table:
    """Draw a scenario. The same seed always gives the same one."""
    draw = _Draws(seed) if seed < INTRICATE else _IntricateDraws(seed)
    kinds = [draw.independent, draw.markov, draw.one_repairer, draw.overloaded, draw.diagram]
    (kind,) = draw.choices(kinds, [6, 6, 3, 1, 4])
    tables = kind()
    times = sorted({draw.choice([0.0, 1.0, 2.0, 3.0]), draw.scale(-1, 4)})
    return {"name": f"{kind.__name__} {seed}", "run": {"times": times}, **tables}


class _Draws(random.Random):
    def chance(self, p: float) -> bool:
        return self.random() < p

    def scale(self, least: float, most: float) -> float:
        """Half of the scales are round numbers, so that fixed times tie."""
        if self.chance(0.5):
            return float(
                self.choice([1, 2, 3, 5]) * 10.0 ** self.randint(int(least), int(most) - 1)
            )
        return float(f"{10 ** self.uniform(least, most):.3g}")

    def means(self) -> tuple[float, float]:
        """Of a life and of a repair."""
        life = self.scale(0, 3) if self.chance(0.65) else self.scale(3, 8)
        return life, float(f"{life * self.scale(-5 if self.chance(0.3) else -2, 1) / 5:.3g}")

    def exponential(self, mean: float) -> Table:
        return {"law": "exponential", "mean": mean}

    def phases(self, mean: float) -> Table:
        if self.chance(0.7):
            return self.exponential(mean)
        if self.chance(0.4):
            return {"law": "erlang", "shape": self.choice([2, 3]), "mean": mean}
        return self.rare_branch(self.exponential, mean)

    def rare_branch(self, law: Any, mean: float) -> Table:
        chance = self.scale(-8, -1)
        other = mean * (self.scale(1, 8) if self.chance(0.8) else self.scale(-4, 0))
        return {"law": "mixture", "weights": [1 - chance, chance], "laws": [law(mean), law(other)]}

    def any_law(self, mean: float) -> Table:
        if self.chance(0.15):
            return self.rare_branch(self.plain_law, mean)
        return self.plain_law(mean)

    def plain_law(self, mean: float) -> Table:
        values = [mean * self.choice([0, 0.5, 1, 1, 2, 3.7]) for _ in range(self.randint(1, 8))]
        laws: list[Table] = [
            self.exponential(mean),
            {"law": "fixed", "value": mean},
            {"law": "normal", "mean": mean, "sd": mean * self.scale(-5, 0)},
            {"law": "weibull", "shape": self.choice([0.3, 0.5, 1.5, 3, 40]), "mean": mean},
            {"law": "lognormal", "mean": mean, "sd": mean * self.choice([0.01, 0.5, 2, 11])},
            {"law": "gamma", "shape": self.choice([0.1, 0.5, 2.5, 500.5]), "mean": mean},
            {"law": "uniform", "low": self.choice([0, mean, 1.99 * mean]), "high": 2 * mean},
            {"law": "triangular", "low": 0, "mode": self.choice([0, mean]), "high": mean},
            {"law": "empirical", "values": [*values, mean]},
            {"law": "scipy", "name": "lomax", "c": self.choice([2.2, 4]), "scale": mean},
            {"law": "scipy", "name": "poisson", "mu": 3, "loc": mean},
        ]
        return self.choices(laws, [3, 3, 3, 3, 3, 1, 1, 1, 2, 0.5, 0.5])[0]

    def structure(self, most: int) -> Table:
        n = self.randint(1, most)
        k = self.randint(1, n)
        weights = [self.choice([0, 0.1, 0.2, 0.3, 1]) for _ in range(n - 1)] + [0.1]
        shapes: list[Table] = [
            {"structure": "series"},
            {"structure": "parallel"},
            {"structure": "k-out-of-n:F", "k": k},
            {"structure": "consecutive:F", "k": k, "circular": self.chance(0.3)},
            {"structure": "consecutive:G", "k": k},
            {"structure": "window:F", "k": k, "r": self.randint(k, n)},
            {"structure": "weighted:F", "k": round(sum(weights[-k:]), 9), "weight": weights},
        ]
        return {"n": n, **self.choices(shapes, [2, 3, 3, 3, 1, 1, 1])[0]}

    def group(self, most: int, life: Any, repair: Any) -> Table:
        group = self.structure(most)
        count = group["n"] if self.chance(0.25) else 1
        means = [self.means() for _ in range(count)]
        lives, repairs = [life(m) for m, _ in means], [repair(m) for _, m in means]
        return group | {
            key: laws if count > 1 else laws[0]
            for key, laws in (("life", lives), ("repair", repairs))
        }

    def system(self, groups: Table) -> Table:
        names = list(groups)
        tables: Table = {"groups": groups, "system": {}}
        if len(names) > 1 and self.chance(0.4):
            first, rest = names[0], ", ".join(names[1:])
            tables["system"]["structure"] = self.choice(
                [
                    f"parallel({first}, {rest})",
                    f"series({first}, parallel({rest}))",
                    f"parallel(series({first}, {names[1]}), series({first}, {names[-1]}))",
                ]
            )
        if self.chance(0.3):
            tables["costs"] = {"revenue": self.choice([0, 1]), "downtime": self.scale(0, 7)}
            tables["costs"]["repair"] = {names[-1]: self.scale(0, 7)}
        return tables

    def independent(self) -> Table:
        groups = {name: self.group(4, self.any_law, self.any_law) for name in self.names(3)}
        for group in groups.values():
            if self.chance(0.1):
                life, repair = self.means()
                group["support"] = {"life": self.any_law(life), "repair": self.any_law(repair)}
        tables = self.system(groups)
        tables["system"]["while_down"] = "continue"
        if self.chance(0.3):
            for group in groups.values():
                del group["repair"]
                group.get("support", {}).pop("repair", None)
        return tables

    def markov(self) -> Table:
        groups = {name: self.group(3, self.phases, self.phases) for name in self.names(2)}
        tables = self.bound(groups, self.phases, self.choice([1, 1, 2]))
        if self.chance(0.12):
            tables["system"]["restore"] = self.any_law(self.scale(-1, 3))
        return tables

    def one_repairer(self) -> Table:
        groups = {name: self.group(3, self.exponential, self.any_law) for name in self.names(2)}
        tables = self.bound(groups, self.any_law, 1)
        tables["crews"]["shop"].pop("preempt", None)
        for group in groups.values():
            group["crew"] = "shop"
        return tables

    def bound(self, groups: Table, task: Any, repairers: int) -> Table:
        """Add what makes units depend on one another."""
        tables = self.system(groups)
        tables["system"]["while_down"] = self.choice(["suspend", "continue"])
        crew: Table = {"size": repairers, "discipline": self.choice(["fifo", "lifo", "priority"])}
        if self.chance(0.2):
            crew["preempt"] = "repeat"
        if self.chance(0.12):
            crew["vacation"] = task(self.scale(0, 2))
        tables["crews"] = {"shop": crew}
        for number, group in enumerate(groups.values()):
            if self.chance(0.6):
                group |= {"crew": "shop", "priority": number}
            if group["structure"] == "parallel" and self.chance(0.5):
                group |= {"active": 1, "dormancy": self.choice([0, 0, 0.1, 1])}
                group["switch_success"] = self.choice([1, 1, 0.9, 1 - 1e-6, 0])
            elif self.chance(0.15):
                group["load"] = [1, self.scale(0, 3), self.scale(0, 4)]
        if self.chance(0.3):
            shock: Table = {"rate": self.choice([0, self.scale(-9, 0), self.scale(-9, 0)])}
            if self.chance(0.3):
                shock["restore"] = task(self.scale(0, 5))
            else:
                shock["probability"] = self.choice([0, 1e-5, 0.01, 0.5, 1])
            tables["shocks"] = {"storm": shock}
        return tables

    def overloaded(self) -> Table:
        n = self.randint(8, 40)
        k = self.randint(3, n // 2)
        units = {"n": n, "structure": "k-out-of-n:F", "k": k, "crew": "shop"}
        units["life"] = self.exponential(round(n / self.uniform(0.05, 1.3), 1))
        units["repair"] = self.exponential(1)
        units["load"] = [1] * self.randint(1, k) + [self.choice([1, 3, 10, 40])]
        link = {"life": self.exponential(1000), "repair": self.exponential(1)}
        return {
            "groups": {"units": units, "link": link},
            "crews": {"shop": {"size": self.choice([1, 1, 2])}},
            "system": {"while_down": self.choice(["suspend", "continue", "continue"])},
        }

    def diagram(self) -> Table:
        count = self.randint(2, 6)
        pairs = [(state, (state + 1) % count) for state in range(count - self.chance(0.15))]
        pairs += [(self.randrange(count), self.randrange(count)) for _ in range(count)]
        transitions = []
        for source, target in pairs:
            mean = self.scale(-1, 2) if self.chance(0.7) else self.scale(2, 8)
            clock = {"rate": 1 / mean} if self.chance(0.6) else {"time": self.any_law(mean)}
            transitions.append({"from": source, "to": target, **clock})
        up = [0, *(state for state in range(1, count - 1) if self.chance(0.6))]
        rewards = {"cost": {str(self.randrange(count)): self.scale(0, 6)}}
        return {"diagram": {"initial": 0, "up": up, "transitions": transitions, "rewards": rewards}}

    def names(self, most: int) -> str:
        return "abc"[: self.randint(1, most)]


class _IntricateDraws(_Draws):
    def structure(self, most: int) -> Table:
        if self.chance(0.4):
            return {"n": 1, "structure": "series"}
        ring = {"circular": self.chance(0.4)}
        if self.chance(0.35):
            rows, columns = self.choice([(2, 2), (2, most - 1), (most - 1, 2)])
            block = {"r": self.randint(1, rows), "k": self.randint(1, columns)}
            return {"structure": "lattice:F", "n": rows * columns, "rows": rows, **block, **ring}
        n = self.randint(2, most + 2)
        k = self.randint(1, min(n, 3))
        runs = {"m": self.randint(1, n // k), "gap": self.randint(0, 2), "f": self.randint(2, n)}
        return {"structure": "consecutive:F", "n": n, "k": k, **runs, **ring}

    def system(self, groups: Table) -> Table:
        tables, names = super().system(groups), list(groups)
        if len(names) > 1:
            arcs = [[a, b] for a in ["in", *names] for b in [*names, "out"] if a != b]
            arcs.remove(["in", "out"])
            links = [["in", names[0]], [names[0], names[1]], [names[1], "out"]]
            tables["blocks"] = {
                "net": {"links": links + self.sample(arcs, 2), "two_way": self.sample(arcs, 1)},
                "vote": f"at_least(2, net, {names[0]}, {names[-1]})",
            }
            tables["system"]["structure"] = self.choice(["net", "vote"])
        return tables
