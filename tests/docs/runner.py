"""Runs a page's fenced blocks in order, in the working folder and one Python namespace.

docs/architecture.md, under "Tests", lists the comments that may stand above a block.
"""

import ast
import contextlib
import io
import os
import re
import shlex
import subprocess
from pathlib import Path
from unittest import mock

from docs.manual import snippets
from gnuradio.timerev import cli
from gnuradio.timerev.core.precoding import SCHEMES
from gnuradio.timerev.core.profiles import MODELS

PROGRAMS = ("timerev", ".venv/bin/timerev", "scripts/run")
# What could reach a radio, another machine or the user's settings is never run.
_OUTSIDE = re.compile(
    r"--(rx-)?device|--scheduler|\buhd\b|usrp|soapy|setup-grc|\w://(?!127\.0\.0\.1:)"
)


def run_page(page):
    """Returns the names that the page's Python defined, and all that was printed."""
    names, printed, last = {"__name__": "manual"}, "", ""
    # The recipes add to the registries.
    with mock.patch.dict(SCHEMES), mock.patch.dict(MODELS):
        for snippet in snippets(page.read_text()):
            if snippet.mark == "not run":
                assert snippet.detail, f"give the reason for not running:\n{snippet.code}"
                check_syntax(snippet)
            elif snippet.mark == "file":
                Path(snippet.detail).write_text(snippet.code)
            elif snippet.mark == "output":
                assert shows(last, snippet.code), f"expected:\n{snippet.code}\nprinted:\n{last}"
            else:
                assert not snippet.mark, f"unknown comment: {snippet.mark}"
                if snippet.language not in ("text", ""):
                    last = _run(snippet, names)
                    printed += last
    return names, printed


def shows(printed, expected):
    """Whether the expected lines were printed in a row; a line of "..." stands for any others."""
    lines = (r"(.*\n)*" if s == "..." else re.escape(s) + r" *\n" for s in expected.splitlines())
    return bool(re.search("(?m)^" + "".join(lines), printed))


def check_syntax(snippet):
    if snippet.language == "python":
        ast.parse(snippet.code)
    elif snippet.language == "sh":
        done = subprocess.run(["bash", "-n"], input=snippet.code, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        for _, program, words in _commands(snippet.code):
            if program in PROGRAMS and words:
                parse(words)


def parse(words):
    try:
        cli._parse(words)
    except SystemExit as end:
        assert not end.code, f"timerev refuses {shlex.join(words)}"


def _run(snippet, names):
    hint = f"cannot run in a test; put <!-- not run: REASON --> above it:\n{snippet.code}"
    assert snippet.language in ("python", "sh") and not _OUTSIDE.search(snippet.code), hint
    screen = io.StringIO()
    with contextlib.redirect_stdout(screen), contextlib.redirect_stderr(screen):
        if snippet.language == "python":
            exec(snippet.code, names)
            return screen.getvalue()
        for variables, program, words in _commands(snippet.code):
            assert program in PROGRAMS and words, hint
            with mock.patch.dict(os.environ, variables):
                assert cli.main(words) == 0, f"{shlex.join(words)}\n{screen.getvalue()}"
    return screen.getvalue()


def _commands(code):
    """Each line's environment variables, program and arguments."""
    for line in code.replace("\\\n", " ").splitlines():
        words, variables = shlex.split(line, comments=True), {}
        while words and (setting := re.fullmatch(r"([A-Z_]+)=(.*)", words[0])):
            variables[setting[1]] = setting[2]
            del words[0]
        if words:
            yield variables, words[0], words[1:]
