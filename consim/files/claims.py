"""Reading a file of claims, which may hold a scenario too or only name others."""

import os
from collections.abc import Sequence
from pathlib import Path

from consim.errors import InputError
from consim.files.document import read_document, standard_keys
from consim.files.scenario import load
from consim.model import Claim, Model

_WITHOUT_SCENARIO = {"format", "name", "claims"}
# Claims are validated as part of a model, so a file without one borrows this.
_STAND_IN = {"groups": {"none": {"life": {"law": "exponential", "rate": 0}}}}


def load_claims(source: str | os.PathLike[str] | Model) -> tuple[Sequence[Claim], Model | None]:
    """Return the claims, and the model that the same source describes, if it describes one."""
    if not isinstance(source, Model):
        try:
            document = standard_keys(read_document(Path(source)))
            if document.keys() <= _WITHOUT_SCENARIO:
                return load(document | _STAND_IN).claims, None
        except InputError as error:
            raise error.at(error.place, error.value, os.fspath(source)) from None
        source = load(source)
    return source.claims, source
