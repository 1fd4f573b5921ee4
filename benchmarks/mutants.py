"""Whether the tests notice mistakes: python -m benchmarks.mutants [COUNT [SEED [PART/PARTS]]].

Each mutant is one small change to the numerical code, in a copy of the checkout. It is killed if a test that runs its
line fails without the reference data. Those that survive are printed, to be judged by whether they change a result.
"""

import ast
import os
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
_TARGETS = ("realized.py", "calibration", "pricing", "implied", "evaluation")
_SWAPS = {
    **{ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult},
    **{ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq},
    **{ast.And: ast.Or, ast.Or: ast.And, ast.USub: ast.UAdd},
}
_MOST_SECONDS = 400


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


def _passes(folder, *arguments):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GVCAL_")}
    environment |= {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, "-m", "pytest", "-x", "-q", "-p", "no:cacheprovider", *arguments]
    try:
        return not subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, timeout=_MOST_SECONDS
        ).returncode
    except subprocess.TimeoutExpired:
        return False


def _tests_of(coverage, file, line):
    """The test files that run a line, or for a constant any line of its module; those of its own package first."""
    by_line = coverage.contexts_by_lineno(str(file))
    contexts = set(by_line.get(line, ())) - {""} or {context for own in by_line.values() for context in own} - {""}
    files = {context.partition("::")[0] for context in contexts}
    return sorted(files, key=lambda name: (Path(name).parts[1] not in file.parts, name))


def main(count=200, seed=0, part="1/1"):
    from coverage import CoverageData

    first, parts = map(int, part.split("/"))
    sample = random.Random(int(seed)).sample(_sites(), int(count))[first - 1 :: parts]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(shutil.copytree(ROOT, Path(scratch, "gvcal"), ignore=shutil.ignore_patterns(".*", "__pycache__")))
        if not _passes(folder, "--cov=gvcal", "--cov-context=test", "--cov-report="):
            sys.exit("The tests fail before any mutation.")
        coverage = CoverageData(folder / ".coverage")
        coverage.read()
        killed = 0
        for file, at in sample:
            text = (folder / file).read_text("utf-8")
            tree = ast.parse(text)
            node = list(ast.walk(tree))[at]
            before = ast.unparse(node)
            _mutate(node)
            (folder / file).write_text(ast.unparse(tree), "utf-8")
            survives = _passes(folder, *_tests_of(coverage, folder / file, node.lineno))
            (folder / file).write_text(text, "utf-8")
            killed += not survives
            print(
                "SURVIVED" if survives else "killed",
                f"{file}:{node.lineno}: {before} -> {ast.unparse(node)}",
                flush=True,
            )
    print(f"{killed} of {len(sample)} mutants were killed.")


if __name__ == "__main__":
    main(*sys.argv[1:])
