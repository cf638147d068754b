"""A folder as the shelf for arrays that do not fit in memory."""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qnverify.algorithms.job import Shelf
from qnverify.running.errors import InputError, quoted


@dataclass(frozen=True)
class _Folder:
    """A `Shelf` with a file for each item."""

    path: Path

    def put(self, key: int, item: Any) -> None:
        (self.path / str(key)).write_bytes(pickle.dumps(item))

    def take(self, key: int) -> Any:
        file = self.path / str(key)
        item = pickle.loads(file.read_bytes())
        file.unlink()
        return item


@contextmanager
def shelf_in(parent: Path) -> Iterator[Shelf]:
    """A private folder inside the user's, gone afterwards whatever happens."""
    try:
        parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="qnverify-", dir=parent) as folder:
            yield _Folder(Path(folder))
    except OSError as error:
        raise InputError(f"spill folder {quoted(str(parent))}: {error.strerror}") from None
