"""Whether the tests notice mistakes: python -m benchmarks.mutants [COUNT [SEED]].

Each mutant is one small change to the numerical code, in a copy of the checkout. It is killed if a test that runs its
line fails within 40 seconds, without the reference data. Survivors are to be judged by whether they change a result.
"""

import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from coverage import CoverageData

ROOT = Path(__file__).parents[1]
_TARGETS = ("realized.py", "calibration", "pricing", "book", "implied", "evaluation")
_SWAPS = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult},
    **{ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq},
    **{ast.And: ast.Or, ast.Or: ast.And, ast.USub: ast.UAdd},
}
_SECONDS_A_MUTANT = 40


def _mutate(node):
    """Change a node in place, and say whether it is of a kind that can be."""
    if isinstance(node, ast.Compare) and type(node.ops[0]) in _SWAPS:
        node.ops[0] = _SWAPS[type(node.ops[0])]()
    elif isinstance(node, ast.BinOp | ast.BoolOp | ast.UnaryOp | ast.AugAssign) and type(node.op) in _SWAPS:
        node.op = _SWAPS[type(node.op)]()
    elif isinstance(node, ast.Constant) and type(node.value) in (int, float):
        node.value = node.value + 1 if isinstance(node.value, int) else 2 * node.value or 1.0
    else:
        return False
    return True


def _sites():
    """Each place to mutate, as a file and a position in the walk of its tree."""
    places = [ROOT / "gvcal" / name for name in _TARGETS]
    files = sorted(file for place in places for file in (place.rglob("*.py") if place.is_dir() else [place]))
    walks = ((file.relative_to(ROOT), list(ast.walk(ast.parse(file.read_text("utf-8"))))) for file in files)
    return [(file, at) for file, nodes in walks for at, node in enumerate(nodes) if _mutate(node)]


def _fails(folder, *arguments, seconds=None):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GVCAL_")}
    environment |= {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-m", "pytest", "-x", "-q", "-p", "no:cacheprovider", *arguments]
    try:
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=seconds).returncode > 0
    except subprocess.TimeoutExpired:
        return False


def _tests_of(by_line, file, line):
    """The test files that run a line, or for a constant any line of its module; the nearest first."""
    contexts = set(by_line.get(line, ())) - {""} or {context for own in by_line.values() for context in own} - {""}
    counts = Counter(context.partition("::")[0] for context in contexts)

    def distance(name):
        is_nearest = Path(name).stem in (f"test_{file.stem}", "test_pinned", "test_by_hand")
        return not is_nearest, Path(name).parts[1] not in file.parts, -counts[name], name

    return sorted(counts, key=distance)


def _try(original, lines, site):
    file, at = site
    tree = ast.parse((original / file).read_text("utf-8"))
    node = list(ast.walk(tree))[at]
    before = ast.unparse(node)
    _mutate(node)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(original, Path(scratch, "gvcal")))
        (folder / file).write_text(ast.unparse(tree), "utf-8")
        killed = _fails(folder, *_tests_of(lines[file], file, node.lineno), seconds=_SECONDS_A_MUTANT)
    print("killed" if killed else "SURVIVED", f"{file}:{node.lineno}: {before} -> {ast.unparse(node)}", flush=True)
    return killed


def main(count=200, seed=0):
    sample = random.Random(int(seed)).sample(_sites(), int(count))
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(os.cpu_count()) as threads:
        original = Path(
            shutil.copytree(ROOT, Path(scratch, "gvcal"), ignore=shutil.ignore_patterns(".*", "__pycache__"))
        )
        if _fails(original, "-n", "auto", "--cov=gvcal", "--cov-context=test", "--cov-report="):
            sys.exit("The tests fail before any mutation.")
        coverage = CoverageData(shutil.move(original / ".coverage", scratch))
        coverage.read()
        lines = {file: coverage.contexts_by_lineno(str(original / file)) for file, _ in sample}
        killed = sum(threads.map(partial(_try, original, lines), sample))
    print(f"{killed} of {len(sample)} mutants were killed.")


if __name__ == "__main__":
    main(*sys.argv[1:])
