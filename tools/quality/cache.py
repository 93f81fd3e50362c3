"""Results on disk, by everything that they depend on."""

import hashlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

DEFAULT_FOLDER = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "gst-plugin-mdc"


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def file_digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


@dataclass(frozen=True)
class Cache:
    folder: Path = DEFAULT_FOLDER

    def numbers(self, key: str, compute: Callable[[], list[float]]) -> list[float]:
        file = self.folder / key[:2] / key[2:]
        try:
            return [float(number) for number in json.loads(file.read_text())]
        except (OSError, ValueError, TypeError):
            numbers = compute()
        file.parent.mkdir(parents=True, exist_ok=True)
        partial = file.with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps(numbers))
        partial.replace(file)
        return numbers
