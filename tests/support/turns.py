"""Lets processes take turns, so that what they time meets the machine in the same state.

A shared machine changes its speed twofold within a second. Only neighbouring timings compare.
"""

import os
import socket
import subprocess
from contextlib import ExitStack, suppress

CHANNEL = "COFIRE_TURNS"


def wait_for_turn(name):
    """Pause until this process may go on with `name`. Names must come in sorted order."""
    if CHANNEL in os.environ:
        os.write(int(os.environ[CHANNEL]), f"{name}\n".encode())
        os.read(int(os.environ[CHANNEL]), 1)


def run_in_turns(*jobs):
    """Run each (command, environment, log file), one turn at a time. Gives the exit codes."""
    with ExitStack() as stack:
        processes, waiting = [], {}
        for command, environment, log in jobs:
            ours, theirs = socket.socketpair()
            with theirs, log.open("w") as output:
                process = subprocess.Popen(
                    command,
                    env=environment | {CHANNEL: str(theirs.fileno())},
                    pass_fds=[theirs.fileno()],
                    stdout=output,
                    stderr=output,
                )
            processes.append(stack.enter_context(process))
            channel = stack.enter_context(stack.enter_context(ours).makefile("rwb", buffering=0))
            waiting[channel] = channel.readline()
        # The first name goes next, so what only one process has does not put them out of step.
        while due := min(filter(None, waiting.values()), default=None):
            for channel in [channel for channel, name in waiting.items() if name == due]:
                waiting[channel] = b""
                with suppress(ConnectionError):  # Its exit code tells that it died.
                    channel.write(b".")
                    waiting[channel] = channel.readline()
        return [process.wait() for process in processes]
