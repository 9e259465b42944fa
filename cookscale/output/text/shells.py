"""Quote a printed command so that it can be pasted into the user's shell."""

import os
import re
import shlex
import subprocess
from enum import Enum

from cookscale.output.text.plain import ACTIVE

_SAFE_ON_WINDOWS = re.compile(r"[\w./\\:+-]+", re.ASCII)


class Shell(Enum):
    """Each with what continues a command on the next line."""

    POSIX = "posix", "\\"
    FISH = "fish", "\\"
    CMD = "cmd", "^"
    POWERSHELL = "powershell", "`"

    @property
    def continuation(self) -> str:
        return self.value[1]


def users_shell() -> Shell:
    """By the environment: Git Bash sets SHELL on Windows too, and of Windows' own shells only cmd sets PROMPT."""
    name = re.split(r"[/\\]", os.environ.get("SHELL", ""))[-1].removesuffix(".exe")
    if os.name == "nt" and not name:
        return Shell.CMD if "PROMPT" in os.environ else Shell.POWERSHELL
    return {"fish": Shell.FISH, "pwsh": Shell.POWERSHELL}.get(name, Shell.POSIX)


def shell_word(text: str, shell: Shell) -> str:
    """Quoted so that the shell passes it on unchanged."""
    if shell is Shell.CMD:
        return _for_cmd(text)
    if shell is Shell.POWERSHELL:
        # PowerShell takes curly quotes for straight ones.
        return text if _SAFE_ON_WINDOWS.fullmatch(text) else "'" + re.sub("['‘’]", r"\g<0>\g<0>", text) + "'"
    if shlex.quote(text) == text:
        return text
    if not (re.search(r'["$`\\!]', text) or ACTIVE.search(text)):
        return f'"{text}"'
    escaped = re.sub(r"['\\]", r"\\\g<0>", text)
    if shell is Shell.FISH:  # it reads escapes only outside quotes
        return "'" + ACTIVE.sub(lambda match: f"'{_bytes_spelled(match[0])}'", escaped) + "'"
    if ACTIVE.search(text):
        return "$'" + ACTIVE.sub(lambda match: _bytes_spelled(match[0]), escaped) + "'"
    return shlex.quote(text)


def _bytes_spelled(character: str) -> str:
    """So that printing it does nothing to the terminal."""
    return "".join(f"\\x{byte:02x}" for byte in character.encode("utf-8", "surrogateescape"))


def _for_cmd(text: str) -> str:
    if _SAFE_ON_WINDOWS.fullmatch(text):
        return text
    quoted = subprocess.list2cmdline([text])
    if not re.search('["%!]', text):
        return quoted if quoted.startswith('"') else '"' + re.sub(r"\\+$", r"\g<0>\g<0>", text) + '"'
    # Inside quotes cmd would still expand % and lose count of the quotes, so each special character gets its escape.
    return re.sub(r'["%!^&|<>()]', r"^\g<0>", quoted)
