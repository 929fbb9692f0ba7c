"""The chances of a group whose lives an Archimedean copula joins.

Such units are independent once their common frailty is given (Marshall and Olkin, "Families of
multivariate distributions"). So the group's chances are those of independent units, averaged over
the frailty. Unlike inclusion and exclusion this has only positive terms, and keeps its digits for
any number of units.
"""

from consim.exact.copulas.chances import JoinedGroup

__all__ = ["JoinedGroup"]
