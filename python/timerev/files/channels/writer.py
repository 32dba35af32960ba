"""Writing sounded channels."""

import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..atomic import check_writable, replacing
from .raw import MAX_BYTES

FORMAT = 1


def check_output(name: str, path: Path) -> None:
    if path.suffix.lower() != ".npz":
        raise ValueError(f"{name} must end in .npz, which {path} does not")
    check_writable(name, path)


class ChannelWriter:
    """Collects channels on disk, so that memory stays flat, and packs them as .npz at the end.

    `constants` describe the whole set. Channels past the readers' limit are counted in `left_out`.
    """

    def __init__(self, path: Path, **constants: float) -> None:
        self.path = path
        self.count = self.left_out = 0
        self._constants = {"format": FORMAT, **constants}
        self._spools: dict[str, tuple[IO[bytes], np.ndarray]] = {}

    def add(self, cir: np.ndarray, **values: float) -> None:
        """One realization, with the same `values` each time."""
        cir = np.asarray(cir, np.complex64)
        if (self.count + 1) * cir.nbytes > MAX_BYTES:
            self.left_out += 1
            return
        for name, value in {"cir": cir, **values}.items():
            if name not in self._spools:
                spool = tempfile.TemporaryFile(dir=self.path.resolve().parent)  # noqa: SIM115
                self._spools[name] = spool, np.asarray(value)
            file, first = self._spools[name]
            file.write(np.asarray(value, first.dtype).tobytes())
        self.count += 1

    def close(self) -> None:
        """Writes the file, unless there is no channel for it."""
        if not self._spools:
            return
        with replacing(self.path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for name, value in self._constants.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.lib.format.write_array(member, np.asarray(value))
            for name, (spool, first) in self._spools.items():
                header: dict[str, Any] = np.lib.format.header_data_from_array_1_0(first)
                header.update(shape=(self.count, *first.shape), fortran_order=False)
                with spool, archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array_header_1_0(member, header)
                    spool.seek(0)
                    shutil.copyfileobj(spool, member)
        self._spools = {}
