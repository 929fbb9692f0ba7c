"""What is built on the solver and on runs. Each command has the module of its name."""
