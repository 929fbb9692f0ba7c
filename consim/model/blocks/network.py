"""A two-terminal network whose nodes are groups or blocks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from heapq import heapify, heappop, heappush
from typing import Annotated, Any

from pydantic import PlainValidator

from consim.errors import InputError
from consim.model.blocks.block_diagram import AddGate, Input
from consim.model.fields import each_of, is_list
from consim.model.part import Part

SOURCE, SINK = "in", "out"


def _link(value: Any) -> tuple[str, str]:
    ends = list(value) if is_list(value) else []
    if len(ends) != 2 or not all(isinstance(end, str) for end in ends):
        raise InputError('must be two names in quotes, such as ["in", "pump"].')
    if ends[0] == ends[1]:
        raise InputError("leads from a name to itself. Correct it or remove it.")
    return str(ends[0]), str(ends[1])


def _links(value: Any) -> tuple[tuple[str, str], ...]:
    if not is_list(value):
        raise InputError('must be a list of links, such as [["in", "pump"], ["pump", "out"]].')
    listed = list(value)
    return tuple(each_of(listed, _link)) if listed else ()


Links = Annotated[Sequence[Sequence[str]], PlainValidator(_links)]


class Network(Part):
    """A block that works while a path of working groups or blocks leads from "in" to "out".

    The links themselves never fail. To let one fail, make it a group and put that on the path.

    Parameters
    ----------
    links : list of pairs of str, optional
        One-way links, each from the first name to the second.
    two_way : list of pairs of str, optional
        Links that a path may take in either direction.

    Examples
    --------
    >>> import consim
    >>> unit = consim.Group(life=consim.laws.Bernoulli(p=0.9))
    >>> bridge = consim.Network(
    ...     links=[["in", "a"], ["in", "b"], ["a", "c"], ["b", "d"], ["c", "out"], ["d", "out"]],
    ...     two_way=[["a", "tie"], ["b", "tie"], ["tie", "c"], ["tie", "d"]],
    ... )
    >>> groups = dict.fromkeys(["a", "b", "c", "d", "tie"], unit)
    >>> model = consim.Model(groups=groups, blocks={"bridge": bridge})
    >>> round(consim.solve(model, measures="reliability", times=1)[0].value, 5)
    0.97848
    """

    links: Links = ()
    two_way: Links = ()

    def _check(self) -> None:
        for key in ("links", "two_way"):
            for index, (start, end) in enumerate(getattr(self, key)):
                if {start, end} == {SOURCE, SINK}:
                    problem = 'joins "in" to "out", so the network could never fail. Remove it.'
                elif key == "links" and (end == SOURCE or start == SINK):
                    problem = 'links lead away from "in" and towards "out". Turn this one round.'
                else:
                    continue
                raise InputError(problem, (key, index), [start, end])
        if SINK not in self._breadth_first():
            problem = 'no path leads from "in" to "out". Check the links and their directions.'
            if not {SOURCE, SINK} <= {name for arc in self._arcs() for name in arc}:
                problem = 'it needs a link from "in" and one to "out", in lower case. Add them.'
            raise InputError(problem, code="conflicting-keys")

    def names(self) -> Iterator[str]:
        """Yield the groups and blocks in the network, those nearest to "in" first."""
        named = [*self._breadth_first(), *(name for arc in self._arcs() for name in arc)]
        return (name for name in dict.fromkeys(named) if name not in (SOURCE, SINK))

    def dead_ends(self) -> list[str]:
        """List the names that cannot be reached from "in", or from which "out" cannot be."""
        reached, leading_out = self._breadth_first(), self._breadth_first(backwards=True)
        return [name for name in self.names() if name not in reached or name not in leading_out]

    def as_gates(self, named: Mapping[str, Input], add_gate: AddGate) -> Input:
        """Add series and parallel gates that say the same, and return the topmost.

        The nodes are eliminated one by one, as in Kleene's algorithm: each path through a node
        becomes an arc that needs that node. The node with the fewest such paths goes first.
        """
        # An arc holds what it needs, which is nothing for a link and one input otherwise.
        after: dict[str, dict[str, list[Input]]] = defaultdict(dict)
        before: dict[str, dict[str, None]] = defaultdict(dict)
        for start, end in self._arcs():
            after[start][end], before[end][start] = [], None

        def add_path(start: str, end: str, needs: list[Input]) -> None:
            if after[start].get(end) == []:  # A direct link makes any other path needless.
                return
            # Sorting lets the two directions of a two-way path share their gates.
            ways = {add_gate(len(needs), sorted(needs, key=repr)), *after[start].get(end, [])}
            after[start][end], before[end][start] = [add_gate(1, sorted(ways, key=repr))], None

        def paths_through(node: str) -> int:
            return len(before[node]) * len(after[node])

        ranks = {node: rank for rank, node in enumerate(self.names())}
        pending = [(paths_through(node), rank, node) for node, rank in ranks.items()]
        heapify(pending)
        while pending:
            paths, _, node = heappop(pending)
            if node not in ranks or paths != paths_through(node):
                continue  # The entry is out of date.
            del ranks[node]
            entries = {start: after[start].pop(node) for start in before.pop(node)}
            exits = after.pop(node, {})
            for end, onward in exits.items():
                del before[end][node]
                for start, inward in entries.items():
                    if start != end:
                        add_path(start, end, [*inward, named[node], *onward])
            for neighbour in ranks.keys() & {*entries, *exits}:
                heappush(pending, (paths_through(neighbour), ranks[neighbour], neighbour))
        return after[SOURCE][SINK][0]

    def _arcs(self) -> list[tuple[str, str]]:
        """List the directed links that a path from "in" to "out" could use."""
        both_ways = [arc for a, b in self.two_way for arc in ((a, b), (b, a))]
        arcs = [*((start, end) for start, end in self.links), *both_ways]
        return [(start, end) for start, end in arcs if end != SOURCE and start != SINK]

    def _breadth_first(self, backwards: bool = False) -> dict[str, None]:
        """Return what "in" leads to, or what leads to "out", in the order in which it is found."""
        following = defaultdict(list)
        for arc in self._arcs():
            start, end = arc[::-1] if backwards else arc
            following[start].append(end)
        queue = [SINK if backwards else SOURCE]
        found = dict.fromkeys(queue)
        for node in queue:
            new = [end for end in dict.fromkeys(following[node]) if end not in found]
            found |= dict.fromkeys(new)
            queue += new
        return found
