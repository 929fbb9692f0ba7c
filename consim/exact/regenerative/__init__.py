"""Markov regenerative processes: Markov chains that clocks with general laws interrupt.

The process starts afresh whenever such clocks start, and in every state without them. `periods`
splits a graph at those moments. `embedded` gives the long run, and `curves` the values at given
times. A semi-Markov process is the case in which no clock outlasts its state.

See German, "Performance Analysis of Communication Systems: Modeling with Non-Markovian Stochastic
Petri Nets".
"""
