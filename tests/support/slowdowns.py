"""Fails if the working tree is slower than a base commit. `make bench` runs it.

Both are timed here, in turns, so no timing is ever compared with another machine's.
"""

import argparse
import filecmp
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from itertools import accumulate
from pathlib import Path

LIMIT, ROUNDS = 1.5, 5
BENCHMARKS = "tests/benchmarks/regression/test_speed.py"
SOURCES = ("harness", "plugins", "datasets")
# Freed memory is kept: what fresh pages cost can differ twofold between processes of one program.
STEADY = {
    "MALLOC_MMAP_MAX_": "0",
    "MALLOC_TRIM_THRESHOLD_": str(2**31 - 1),
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def git(*arguments):
    done = subprocess.run(["git", *arguments], capture_output=True, text=True, check=False)
    return done.stdout.strip() if done.returncode == 0 else None


def default_base():
    """Where this branch left main. On main, the last commit if it is edited, or its parent."""
    head = git("rev-parse", "HEAD")
    for main in ("origin/main", "main"):
        if (fork := git("merge-base", "HEAD", main)) not in (None, head):
            return fork
    return (
        head
        if git("status", "--porcelain", "--", *SOURCES)
        else git("rev-parse", "--verify", "HEAD^")
    )


def accepted_since(base):
    """The benchmarks that commits name in lines such as `Slower: learner[adl], scorer[svm]`."""
    lines = re.findall(r"^Slower:(.*)", git("log", "--format=%B", f"{base}..HEAD"), re.MULTILINE)
    return {name for line in lines for name in line.replace(",", " ").split()}


def measure(tree, names, output):
    """The least CPU time of each benchmark that passes, and whether all did."""
    selected = [f"{BENCHMARKS}::test_{name}" for name in names] or [BENCHMARKS]
    options = ["timer=time.process_time", "warmup=on", "warmup-iterations=1", "min-rounds=3"]
    options += [f"max-time={1 if names else 0.15}", "min-time=0.005", f"json={output}", "quiet"]
    path = os.pathsep.join(str(tree / source) for source in SOURCES)
    output.unlink(missing_ok=True)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", *selected, *(f"--benchmark-{o}" for o in options)],
        env=os.environ | STEADY | {"PYTHONPATH": path},
        capture_output=True,
        text=True,
        check=False,
    )
    timed = json.loads(output.read_text() or "{}").get("benchmarks", []) if output.exists() else []
    times = {each["name"].removeprefix("test_"): each["stats"]["min"] for each in timed}
    return times, done.stdout + done.stderr if done.returncode else ""


def share_compiled(tree, base):
    """Spare the base a minute of compiling: an unchanged file gets the tree's machine code."""
    for file in base.rglob("*.py"):
        own = tree / file.relative_to(base)
        if own.exists() and filecmp.cmp(own, file, shallow=False):
            shutil.copystat(own, file)  # Numba knows a source by its time and size.
            for compiled in own.parent.glob(f"__pycache__/{own.stem}.*.nb[ic]"):
                (file.parent / "__pycache__").mkdir(exist_ok=True)
                shutil.copy(compiled, file.parent / "__pycache__")


def time_in_turns(time_base, time_tree):
    """Each benchmark's (base, tree) seconds. Only those that were slow so far get another round."""
    rounds, suspects = {}, []
    for number in range(ROUNDS):
        after, before = time_tree(suspects, number), time_base(suspects, number)
        for name, seconds in after.items():
            rounds.setdefault(name, []).append((before.get(name), seconds))
        if not (suspects := [name for name, pairs in rounds.items() if is_slower(pairs)]):
            break
    return rounds


def is_slower(pairs):
    return pairs[0][0] is not None and min(ratios(pairs)) >= LIMIT


def ratios(pairs):
    """After each round, of the least times so far: noise only ever adds time."""
    before, after = (accumulate(times, min) for times in zip(*pairs, strict=True))
    return [now / base for base, now in zip(before, after, strict=True)]


def verdict(name, pairs, accepted):
    if pairs[0][0] is None:
        return "new"
    return ("accepted" if name in accepted else "**slower**") if is_slower(pairs) else "ok"


def summary(base, rounds, accepted):
    lines = [f"## Speed against {base[:10]}", "", "| benchmark | base | now | ratio by round | |"]
    lines.append("|:--|--:|--:|--:|:--|")
    for name, pairs in rounds.items():
        times = [f"{1000 * seconds:.2f} ms" if seconds else "" for seconds in pairs[-1]]
        by_round = ", ".join(f"{ratio:.2f}" for ratio in ratios(pairs)) if pairs[0][0] else ""
        lines.append(
            f"| `{name}` | {' | '.join(times)} | {by_round} | {verdict(name, pairs, accepted)} |"
        )
    return "\n".join(lines) + "\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--base", default="", help="The commit to compare with.")
    parser.add_argument("--out", type=Path, default=Path(".benchmarks"))
    arguments = parser.parse_args()
    base = (
        git("rev-parse", "--verify", f"{arguments.base}^{{commit}}")
        if arguments.base
        else default_base()
    )
    if base is None:
        print("Nothing was timed: there is no commit to compare with. Name one with BASE=...")
        sys.exit(bool(arguments.base))
    out = arguments.out.resolve()
    out.mkdir(parents=True, exist_ok=True)

    def time_tree(names, number):
        times, failure = measure(Path.cwd(), names, out / f"tree-{number}.json")
        return sys.exit(failure) if failure else times

    def time_base(names, number):
        if number == 0:
            share_compiled(Path.cwd(), Path(copy))
        # A benchmark of something that the base lacks fails there, and counts as new.
        times, failure = measure(Path(copy), names, out / f"base-{number}.json")
        return times or sys.exit(f"{failure}\nNo benchmark runs on {base}. Name another: BASE=...")

    with tempfile.TemporaryDirectory() as copy:
        archive = subprocess.check_output(["git", "archive", base, *SOURCES])
        subprocess.run(["tar", "-x", "-C", copy], input=archive, check=True)
        rounds = time_in_turns(time_base, time_tree)
    accepted = accepted_since(base)
    (out / "summary.md").write_text(text := summary(base, rounds, accepted))
    print(text)
    if slower := [
        name for name, pairs in rounds.items() if is_slower(pairs) and name not in accepted
    ]:
        sys.exit(
            f"Slower in every round. If that is meant, say in a commit: Slower: {', '.join(slower)}"
        )


if __name__ == "__main__":
    main()
