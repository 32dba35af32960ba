from typing import Any

import numpy as np

_NOTHING_YET = object()


class Resettable:
    """A block whose counts can follow a slider."""

    _watched: Any = _NOTHING_YET

    def reset(self) -> None:
        raise NotImplementedError

    def restart_on(self, value: Any) -> None:
        """Reset if `value` differs from that of the last call, such as a slider's position."""
        if self._watched is not _NOTHING_YET and not np.array_equal(value, self._watched):
            self.reset()
        self._watched = value
