"""The line protocol, and the cleanup of a program's processes."""

import json
import shlex
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

from pfscheck.algorithms import ALGORITHMS
from pfscheck.core.text import UNSAFE_CHARACTERS
from tests.conformance import zoo
from tests.conformance.commands import EXAMPLES, format_python_command, get_usage_error, run_cli

pytestmark = pytest.mark.usefixtures("few_cases")

PROGRAM = """
import json, math, os, subprocess, sys, time

def dot(a, b):
    return sum(p * q for p, q in zip(a, b))

for line in sys.stdin:
    m = json.loads(line)
    if m["op"] == "start":
        x, R, rho, eta = m["x"], m["R"], m["rho"], m["eta"]
    else:
        grad, s = m["grad"], m["s"]
        pull = max(m["g"] - eta * dot(s, grad) + rho, 0) / dot(s, s) if any(s) else 0
        x = [p - eta * q - pull * r for p, q, r in zip(x, grad, s)]
        x = [p * R / max(R, math.hypot(*x)) for p in x]
    answer = json.dumps({"x": x})
    print(answer, flush=True)
"""
ANSWER = "print(answer, flush=True)"
SPAWN = (
    "helper = subprocess.Popen(['sleep', '600'], start_new_session={})\n"
    "open(sys.argv[0] + '.pids', 'w').write(f'{{os.getpid()}} {{helper.pid}}')\n"
    "for line in sys.stdin:"
)


def write_program(directory, edits):
    text = PROGRAM
    for old, new in edits.items():
        assert text.count(old) == 1
        text = text.replace(old, new)
    return format_python_command(zoo.write_source(directory, text))


def list_running_processes(directory):
    processes = [
        psutil.Process(int(pid))
        for pid in (directory / "impl.py.pids").read_text().split()
        if psutil.pid_exists(int(pid))
    ]
    for _ in range(200):
        try:
            if all(not process.is_running() or process.status() == psutil.STATUS_ZOMBIE for process in processes):
                return []
        except psutil.NoSuchProcess:
            continue
        time.sleep(0.05)
    return processes


@pytest.mark.parametrize(
    "edits",
    [
        {},
        {'{"x": x}': '{"x": x[0] if len(x) == 1 else x, "note": "null"}'},
        {ANSWER: "print('\\n' + answer, end='\\r\\n', flush=True); print('chatter' * 9999, file=sys.stderr)"},
        {'{"x": x}': '{"x": [float(f"{p:.15g}") for p in x]}'},
    ],
)
def test_correct_programs_conform(tmp_path, edits):
    assert run_cli("check", "--cmd", write_program(tmp_path, edits)).data["verdict"] == "conforms"


def test_slow_startup_does_not_time_out(tmp_path):
    assert run_cli("check", "--cmd", "sleep 1; " + write_program(tmp_path, {}), "--timeout", 0.4).status == 0


def test_program_receives_step_size_constants(tmp_path):
    command = write_program(tmp_path, {'m["eta"]': 'm["c"] / m["G_f"] * (m["step"] == "c/G_f")'})
    assert run_cli("check", "--cmd", command, "--step", "c / G_f").status == 0
    saved_path = tmp_path / "found.json"
    result = run_cli("check", "--cmd", command, "--step", "c/(G_f*T)", "--save", saved_path)
    assert (result.status, run_cli("replay", saved_path, "--cmd", command).status) == (1, 1)


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_octave_example_conforms():
    command = f'octave --no-gui --quiet --no-history "{EXAMPLES / "pfs.m"}"'
    assert [run_cli("check", "--cmd", command, "--algorithm", name).status for name in ALGORITHMS] == [0] * 3


def test_process_reused_across_cases(tmp_path):
    command = write_program(tmp_path, {"for line": "open(sys.argv[0] + '.log', 'a').write('started')\nfor line"})
    assert run_cli("check", "--cmd", command).status == 0
    assert (tmp_path / "impl.py.log").read_text() == "started"


@pytest.mark.parametrize(
    ("edits", "failure_kind", "message"),
    [
        ({ANSWER: "print('debug'); " + ANSWER}, "protocol", "'debug'"),
        ({ANSWER: f"{ANSWER}; {ANSWER}"}, "protocol", "answers nothing"),
        ({ANSWER: ANSWER + "\nprint('bye')"}, "protocol", "'bye'"),
        ({'{"x": x}': "x"}, "protocol", "stray text"),
        ({ANSWER: "print(answer, end='', flush=True)"}, "hang", "flush"),
        ({ANSWER: "sys.stdin.buffer.peek(1); " + ANSWER}, "hang", "reads past the end of the line"),
        ({'m["grad"]': 'm["gradient"]'}, "exit", "KeyError: 'gradient'"),
        ({ANSWER: ANSWER + "; sys.exit(0)"}, "exit", "status 0"),
        ({"for line": "sys.exit('no licence')\nfor line"}, "exit", "no licence"),
        ({'{"x": x}': '{"x": x + [0]}'}, "shape", "shape (2,)"),
        ({'{"x": x}': '{"x": [str(p) for p in x]}'}, "shape", "real numbers"),
        ({ANSWER: "print('{\"x\": [-nan]}', flush=True)"}, "nan", "NaN"),
        ({'{"x": x}': '{"x": [None for p in x]}'}, "nan", "NaN"),
    ],
)
def test_execution_error_reported_with_cause(tmp_path, request, edits, failure_kind, message):
    # One failure of the protocol is shrunk, and one exit.
    if message not in ("answers nothing", "KeyError: 'gradient'"):
        request.getfixturevalue("without_shrinking")
    result = run_cli(
        "check", "--cmd", write_program(tmp_path, edits), "--timeout", 0.5 if failure_kind == "hang" else 60
    )
    assert (result.status, result.data["counterexample"]["fault"], result.data["mistakes"]) == (1, failure_kind, [])
    assert message in result.data["diagnosis"]


@pytest.mark.usefixtures("without_shrinking")
def test_program_control_characters_sanitized(tmp_path):
    verbose_edit = r"print('\x1b[2Jloud\x07', file=sys.stderr); print('\x1b]0;title\x9b'); "
    result = run_cli("check", "--cmd", write_program(tmp_path, {ANSWER: verbose_edit + ANSWER}))
    assert (result.status, "loud" in result.text, UNSAFE_CHARACTERS.findall(result.text)) == (1, True, [])


@pytest.mark.parametrize("edit", [{" + rho": ""}, {'{"x": x}': '{"x": []}'}])
def test_stderr_included_in_failure(tmp_path, edit):
    command = write_program(tmp_path, edit | {"for line": "print('version 0.3', file=sys.stderr)\nfor line"})
    assert "version 0.3" in run_cli("check", "--cmd", command).text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edits", "mistake"),
    [
        ({" if any(s) else 0": ""}, "zero-subgradient"),
        ({" + rho": ""}, "rho-dropped"),
        ({'{"x": x}': '{"x": [float(f"{p:g}") for p in x]}'}, "few-digits"),
        ({"for line": "eta = None\nfor line", 'm["eta"]': 'eta or m["eta"]'}, "state-left-over"),
    ],
)
def test_mistakes_diagnosed_and_replayed(tmp_path, edits, mistake):
    saved_path = tmp_path / "result.json"
    command = write_program(tmp_path, edits)
    result = run_cli("check", "--cmd", command)
    assert result.data["mistakes"] == [mistake]
    saved_path.write_text(json.dumps(result.data))
    replayed = run_cli("replay", saved_path, "--cmd", command)
    assert (replayed.status, replayed.data["round"], replayed.data["diagnosis"]) == (
        1,
        result.data["round"],
        result.data["diagnosis"],
    )
    assert run_cli("replay", saved_path, "--cmd", write_program(tmp_path, {})).status == 0


def test_unstartable_command_rejected(tmp_path):
    for command in (
        "no-such-program --flag",
        format_python_command(tmp_path / "absent.py"),
        str(zoo.write_source(tmp_path, "")),
        '"',
    ):
        assert "cannot start" in get_usage_error("check", "--cmd", command)


@pytest.mark.parametrize("new_session", [False, True])
def test_descendants_killed_after_check(tmp_path, new_session, monkeypatch):
    # The helper holds the pipe open, so this wait always runs to its end.
    monkeypatch.setattr("pfscheck.conformance.targets.child.GRACE_SECONDS", 0.3)
    result = run_cli(
        "check",
        "--cmd",
        write_program(tmp_path, {"for line in sys.stdin:": SPAWN.format(new_session)}),
        "--timeout",
        60,
    )
    assert (result.status, result.data["notes"]) == (0, [])
    assert list_running_processes(tmp_path) == []


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("setsid"), reason="this needs Linux and setsid")
def test_daemon_killed_after_check(tmp_path):
    daemon = f"(setsid sleep 60 >/dev/null 2>&1 & echo $! >> {shlex.quote(str(tmp_path))}/impl.py.pids)"
    module = zoo.write_source(tmp_path, f"import os; os.system({daemon!r}); from pfscheck import step", "module.py")
    assert run_cli("check", f"{module}:step").status == 0
    assert run_cli("check", "--cmd", f"{daemon}; {write_program(tmp_path, {})}").status == 0
    assert list_running_processes(tmp_path) == []


@pytest.mark.slow
@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_descendants_killed_on_interrupt(tmp_path, number, status):
    command = write_program(tmp_path, {"for line in sys.stdin:": SPAWN.format(True), ANSWER: "time.sleep(600)"})
    arguments = [sys.executable, "-m", "pfscheck", "check", "--cmd", command, "--timeout", "600"]
    # A shell starts a background job with SIGINT ignored, and the child would inherit that.
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as checker:
        pids = tmp_path / "impl.py.pids"
        while not (pids.exists() and pids.read_text()) and checker.poll() is None:
            time.sleep(0.05)
        checker.send_signal(number)
        assert "Traceback" not in checker.communicate()[1]
    assert checker.returncode == status
    assert list_running_processes(tmp_path) == []


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler named cc")
def test_c_example_conforms(tmp_path):
    subprocess.run(["cc", "-Wall", "-Werror", "-o", tmp_path / "pfs", EXAMPLES / "pfs.c", "-lm"], check=True)
    assert [run_cli("check", "--cmd", tmp_path / "pfs", "--algorithm", name).status for name in ALGORITHMS] == [0] * 3


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("node"), reason="node is not installed")
def test_javascript_example_conforms():
    command = f'node "{EXAMPLES / "pfs.js"}"'
    assert [run_cli("check", "--cmd", command, "--algorithm", name).status for name in ALGORITHMS] == [0] * 3
