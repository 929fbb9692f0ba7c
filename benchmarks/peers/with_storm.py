"""The solver's workload in the PRISM language, for Storm with its default settings.

As a script, it prints the MTTF and the long-run unavailability.
"""

import tempfile
from pathlib import Path

import stormpy

N, K = 20, 3


def source():
    windows = (" & ".join(f"f{i + j}" for j in range(K)) for i in range(1, N - K + 2))
    lines = ["ctmc", f"formula broken = {' | '.join(f'({window})' for window in windows)};"]
    for i in range(1, N + 1):
        lines += [
            f"module unit{i}",
            f"  f{i} : bool init false;",
            f"  [] !f{i} & !broken -> {0.01 * (1 + i / N)!r} : (f{i}' = true);",
            f"  [] f{i} -> 1 : (f{i}' = false);",
            "endmodule",
        ]
    return "\n".join([*lines, 'label "down" = broken;'])


def solve():
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "line.sm")).write_text(source())
        program = stormpy.parse_prism_program(str(path), prism_compatibility=True)
    questions = stormpy.parse_properties('T=? [F "down"]; LRA=? ["down"]', program)
    chain = stormpy.build_model(program, questions)
    start = chain.initial_states[0]
    return [stormpy.model_checking(chain, each).get_value(start) for each in questions]


if __name__ == "__main__":
    print(*solve())
