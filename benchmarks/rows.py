"""A line of the table of results."""

import math
from typing import NamedTuple


class Row(NamedTuple):
    what: str
    measured: str
    ratio: float
    least: float = 0
    most: float = math.inf

    def __str__(self):
        least, most = f"≥ {round(self.least, 2):,}", f"≤ {self.most:g}" * (self.most < math.inf)
        missed = not self.least <= self.ratio <= self.most
        aim = (least if self.least else most) + ", missed" * missed
        ratio = f"{self.ratio:.2f}" if self.ratio < 10 else f"{self.ratio:,.0f}"
        if math.isinf(self.ratio):
            ratio = "none"
        return f"| {self.what} | {self.measured} | {ratio} | {aim} |"
