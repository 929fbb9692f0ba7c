"""Studies that build on the solver and on simulation. Each command has a module of its name."""
