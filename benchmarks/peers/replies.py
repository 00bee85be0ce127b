"""The solver's end of a `SolverProcess`."""

import json
import os
import warnings


class Replies:
    """The libraries print too, so the replies take standard output for themselves."""

    def __init__(self) -> None:
        self._stream = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
        warnings.simplefilter("ignore")

    def send(self, **message: object) -> None:
        print(json.dumps(message), file=self._stream, flush=True)
