"""Running the command as a user does."""

import contextlib
import io
import json
import os
import signal
import subprocess
import sys

from pfscheck.cli import main
from pfscheck.core.environment import SINGLE_THREAD_ENVIRONMENT

PFSCHECK = [sys.executable, "-m", "pfscheck"]


def run_pfscheck(*arguments, **options):
    """With as many threads as numpy likes, which the suite otherwise limits."""
    environment = {name: value for name, value in os.environ.items() if name not in SINGLE_THREAD_ENVIRONMENT}
    return subprocess.run([*PFSCHECK, *map(str, arguments)], capture_output=True, text=True, env=environment, **options)


def start_process(command, **options):
    """Start in a new process group with the default SIGINT handler, even if the tests ignore that signal."""
    return subprocess.Popen(
        command,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def parse_strict_json(text):
    def reject_constant(token):
        raise AssertionError(f"{token} is not JSON")

    return json.loads(text, parse_constant=reject_constant)


def run_for_json(arguments):
    """Run a command in this process, and return its exit status and its JSON result."""
    stdout = io.StringIO()
    with contextlib.redirect_stdout(stdout):
        status = main([*arguments, "--json", "-"])
    return status, json.loads(stdout.getvalue())
