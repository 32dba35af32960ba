"""Users' text, such as a file's name, made safe to show."""

import os
import shlex


def printable(text: str) -> str:
    """With escapes for control characters and undecodable bytes."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def shell_word(text: str) -> str:
    """One word of a command, on one line. What cannot be shown is spelt as $'\\ooo' bytes."""
    if text.isprintable():
        return shlex.quote(text)
    # History expansion can reach a "!" in such a word.
    plain = set(range(32, 127)) - set(b"\\'!")
    spelt = (chr(byte) if byte in plain else f"\\{byte:03o}" for byte in os.fsencode(text))
    return f"$'{''.join(spelt)}'"
