"""The literature's approximation of one group by the number of its failed units."""
