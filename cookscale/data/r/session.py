"""Questions to the R session that started this process, which is waiting for it."""

import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cookscale.data.r.objects import RValue, serialized, unserialized
from cookscale.errors import DataError

_PAUSE = 0.002  # seconds


@dataclass(frozen=True)
class RSession:
    """Base R has no two-way pipe. So a question is a file in a private folder, named on standard output."""

    folder: Path

    def ask(self, question: Mapping[str, Any]) -> RValue:
        name = f"{os.getpid()}-{time.monotonic_ns()}"
        asked, answered = self.folder / f"question-{name}", self.folder / f"answer-{name}"
        asked.write_bytes(serialized(question))
        os.write(1, f"{name}\n".encode())
        while not answered.exists():
            os.write(1, b"\n")  # this fails if R has gone
            if not self.folder.exists():
                raise KeyboardInterrupt
            time.sleep(_PAUSE)
        answer = unserialized(answered.read_bytes()).members
        answered.unlink()
        if "error" in answer:
            raise DataError(str(answer["error"].texts[0]))
        return answer["value"]
