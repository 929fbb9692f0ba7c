"""Fitting the remedy in a warning to the command that shows it.

The remedy is a warning's last sentence, and it calls options by their names in Python. The code of
a warning tells whether it has such a remedy, so nothing here depends on the rest of its wording.
"""

import re
from collections.abc import Mapping

from consim.errors import InputError, Message
from consim.rows import code_of

#: The warnings whose remedies can name options. Any other may end with a name from the scenario,
#: which must stay as it is even if it is also that of an option.
_CODES_THAT_NAME_OPTIONS = frozenset(
    {
        "budget-exhausted",
        "few-events",
        "few-failures",
        "from-checkpoint",
        "history-too-long",
        "mttf-lower-bound",
        "nearly-fixed-lives",
        "no-failures",
        "no-failures-in-trials",
        "not-settled",
        "paired-runs-disagree",
        "precision-not-reached",
        "small-effective-sample",
        "trace-truncated",
        "unreliable-variance",
        "unseen-failure-mode",
        "warm-up-too-long",
    }
)
_FLAGS = {"replications": "--replications", "max_events": "--max-events", "rare": "--rare"}


def with_flags(warning: str) -> Message:
    """Spell the options in a warning's remedy as they are typed on the command line."""
    return _with_options_spelt(warning, _FLAGS)


def problem_with_flags(error: InputError) -> str:
    """Return an error's problem, with the flag for more replications if they are its remedy."""
    if error.code != "too-large" or error.place:
        return error.problem
    return _respelt(error.problem, {"replications": _FLAGS["replications"]})


def with_rare_as_command(warning: str) -> Message:
    """Send the user to `consim run --rare`, for a command that has no such option itself."""
    return _with_options_spelt(warning, {"rare": "consim run --rare"})


def with_remedy(warning: str, remedy: str) -> Message:
    """Replace the remedy of a warning. A warning of one sentence has none, and gains this one."""
    finding = warning.rpartition(". ")[0] or warning.rstrip(".")
    return Message(code_of(warning), f"{finding}. {remedy}")


def _with_options_spelt(warning: str, spellings: Mapping[str, str]) -> Message:
    code = code_of(warning)
    if code in _CODES_THAT_NAME_OPTIONS:
        return Message(code, _respelt(warning, spellings))
    return Message(code, warning)


def _respelt(text: str, spellings: Mapping[str, str]) -> str:
    """Replace the names of options where they are whole words of the last sentence."""
    finding, stop, remedy = text.rpartition(". ")
    return finding + stop + re.sub(r"[\w-]+", lambda word: spellings.get(word[0], word[0]), remedy)
