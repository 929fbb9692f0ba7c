"""Rules: variables and events that expand into a state diagram when a scenario is loaded."""
