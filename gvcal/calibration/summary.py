"""A fit in a table and in words."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

from gvcal.calibration.inference import AT_BOUND, NOT_IDENTIFIED, OK, SIGNIFICANCE, Parameter
from gvcal.calibration.metrics import Metrics
from gvcal.errors import listing
from gvcal.tabular import WIDTH, Table, counted, fixed, number, p_value, percent

_SYMBOLS = {
    "speed": "k",
    "long_run_variance": "θ",
    "initial_variance": "v₀",
    "vol_of_variance": "ξ",
    "leverage": "ρ",
    "own_kappa1": "κ₁",
    "own_kappa2": "κ₂",
    "common_kappa1": "κ₁*",
    "common_kappa2": "κ₂*",
    "gain": "g",
    "volatility": "σ",
    "variance_rate": "ν",
    "drift": "θ",
    "steepness": "α",
    "asymmetry": "β",
    "scale": "δ",
    "up_probability": "p",
    "up_decay": "η₁",
    "down_decay": "η₂",
}
_OWN_SYMBOLS = {
    "bns": {"speed": "λ", "long_run_variance": ""},
    "meixner": {"scale": "a", "asymmetry": "b", "shape": "d"},
}
_ACRONYMS = ("bns", "cir", "nig", "ou", "vg")
_GAP = "  "
_MEAN, _DERIVED = "mean", " (derived)"


def model_title(model: str) -> str:
    return "-".join(word.upper() if word in _ACRONYMS else word.title() for word in model.split("-"))


def _symbol(name: str, model: str) -> str:
    family = model.split("-")[0]
    return (_SYMBOLS | _OWN_SYMBOLS.get(family, {})).get(name, "")


def _standing(row: Parameter) -> str:
    """The status as shown: an estimate that is derived or mostly prior is not simply "ok"."""
    if row.derived:
        return "derived"
    return "mostly prior" if row.status == OK and row.mostly_prior else row.status


def _interval(row: Parameter) -> str:
    if row.lower is None:
        return ""
    holds_zero = (row.p_value or 0) >= SIGNIFICANCE  # a stored interval in logs may stop short of it
    return f"{number(min(row.lower, 0) if holds_zero else row.lower, 3)} to {number(row.upper, 3)}"


def _statistics(row: Parameter) -> dict[str, str]:
    """Only a free parameter that rests on the data shows a test."""
    is_tested = row.free and not row.mostly_prior
    t_value = fixed(row.t_value, 2) if abs(row.t_value or 0) < 1e4 else number(row.t_value, 2)
    return {
        "estimate": number(row.estimate),
        "std error": number(row.std_error, 3),
        "t": t_value if is_tested else "",
        "p": p_value(row.p_value) if is_tested else "",
        "95% interval": _interval(row),
    }


def shown(rows: Sequence[Parameter]) -> list[Parameter]:
    """The rows that tell a reader something. A basket's mean follows its assets' rows, and is called "mean"."""
    kept = []
    for name, group in groupby(rows, key=lambda row: row.name):
        members = list(group)
        of_assets = [row for row in members if row.asset]
        if of_assets:
            means = [replace(row, asset=_MEAN) for row in members if not row.asset]
            kept += of_assets + (means if len(of_assets) > 1 else [])
        elif not (name == "common_gain" and members[0].derived):  # which repeats the mean gain
            kept += members
    return kept


def t_table(rows: Sequence[Parameter], model: str) -> Table:
    """The whole t-table, for a page or a notebook."""
    rows = shown(rows)
    header = ["parameter", "", "asset", "estimate", "std error", "t", "p", "95% interval", "status"]
    cells = [
        [row.name, _symbol(row.name, model), row.asset or "", *_statistics(row).values(), _standing(row)]
        for row in rows
    ]
    if all(row.prior is None for row in rows):
        return Table(header, cells, "lllrrrrrl")
    for row, line in zip(rows, cells, strict=True):
        line.append("" if row.prior is None else f"{number(row.prior, 3)} ({percent(row.prior_weight, 0)})")
    return Table([*header, "prior (weight)"], cells, "lllrrrrrlr")


def t_table_text(rows: Sequence[Parameter], model: str) -> str:
    """The t-table within the terminal's width. Assets stand under their parameter, and a prior shows by its weight."""
    rows = shown(rows)
    cells = [_narrow_cells(row) for row in rows]
    header = [name for name in cells[0] if any(line[name] for line in cells)]
    table = Table(header, [[line[name] for name in header] for line in cells], "r" * len(header))
    titles, rule, *numbers = str(table).splitlines()

    several_assets = len({row.asset for row in rows} - {None}) > 1
    entries = [("parameter", titles)]
    for name, group in groupby(zip(rows, numbers, strict=True), key=lambda pair: pair[0].name):
        members = list(group)
        first = members[0][0]
        label = f"{name} {_symbol(name, model)}".strip()
        if first.derived and first.lower is not None:
            label += _DERIVED
        if first.asset and several_assets:
            entries.append((label, ""))
            entries += [
                (f"  {row.asset}" + _DERIVED * (row.derived and not first.derived), line) for row, line in members
            ]
        else:
            entries += [(label, line) for _, line in members]

    room = WIDTH - len(rule) - len(_GAP)
    width = max((len(label) for label, _ in entries if len(label) <= room), default=0)
    entries.insert(1, ("-" * width, rule))
    lines = []
    for label, line in entries:
        if len(label) <= width:
            lines.append(f"{label:{width}}{_GAP}{line}".rstrip())
        else:  # too long to share a line with its numbers
            lines += [label, f"{'':{width}}{_GAP}{line}"] if line else [label]
    return "\n".join(lines)


def _narrow_cells(row: Parameter) -> dict[str, str]:
    """A row without an interval shows its status there."""
    cells = _statistics(row)
    cells["95% interval"] = cells["95% interval"] or _standing(row)
    return cells | {"prior": percent(row.prior_weight, 0)}


def metric_cells(metrics: Metrics) -> dict[str, str]:
    cells = {
        "RMSE": number(metrics.rmse),
        "APE": percent(metrics.ape),
        "AAE": number(metrics.aae),
        "ARPE": percent(metrics.arpe),
        "R²": fixed(metrics.r_squared, 3 if (metrics.r_squared or 0) < 0.99 else 5),
    }
    return {name: text or "undefined" for name, text in cells.items()}


def metrics_line(metrics: Metrics, separator: str = "   ") -> str:
    return separator.join(f"{name} {text}" for name, text in metric_cells(metrics).items())


def verdict(rows: Sequence[Parameter], r_squared: float | None, method: str, running: bool) -> str:
    """What a fit explains and which parameters it determines, a fact to a sentence."""
    if method == "options":
        subject = "option prices"
    elif method == "curve" and running:
        subject = "running means"
    else:
        subject = "realized values"
    free = [row for row in rows if row.free]
    if not free:
        return f"{_explained(r_squared, subject)} Every parameter is fixed."
    if len({row.asset for row in rows} - {None}) == 1:  # the heading names it
        free = [replace(row, asset=None) for row in free]
    sentences = [_explained(r_squared, subject), _significance(free), *_troubles(free), *_shrinkage(free)]
    if method == "curve" and sum(row.significant for row in free) < len(free) / 2:
        sentences.append("The fit gives the basket's rough level, not any one asset's dynamics.")
    return " ".join(sentences)


def _explained(r_squared: float | None, subject: str) -> str:
    if r_squared is None:
        return f"The {subject} do not vary, so there is nothing to explain."
    if r_squared < 0.001:
        return f"The fit follows the {subject} no better than their mean does."
    share = percent(r_squared, 1 if r_squared < 0.999 else 3)
    return f"The fit explains {'only ' if r_squared < 0.1 else ''}{share} of the variation in the {subject}."


def _significance(free: Sequence[Parameter]) -> str:
    labels = [row.label for row in free if row.significant]
    total = counted(len(free), "free parameter")
    if len(free) == 1:
        return f"Its one free parameter is {'' if labels else 'not '}significant at 5%."
    if not labels:
        return f"None of {total} is significant at 5%."
    if len(labels) == len(free):
        return f"All {total} are significant at 5%."
    which = f" ({listing(labels)})" if len(labels) <= 3 else ""
    return f"{len(labels)} of {total} {_verb(len(labels))} significant at 5%{which}."


def _troubles(free: Sequence[Parameter]) -> list[str]:
    sentences = []
    for status, trouble in ((AT_BOUND, "on a bound"), (NOT_IDENTIFIED, "not identified")):
        if labels := [row.label for row in free if row.status == status]:
            sentences.append(f"{len(labels)} {_verb(len(labels))} {trouble} ({listing(labels, 4)}).")
    return sentences


def _shrinkage(free: Sequence[Parameter]) -> list[str]:
    if all(row.prior is None for row in free):
        return []
    sentences = ["Estimates are shrunk toward priors; `shrinkage=False` leaves them to the data."]
    if count := sum(row.status == OK and row.mostly_prior for row in free):
        sentences.append(f"{count} {_verb(count)} mostly prior, and so not tested.")
    return sentences


def _verb(count: int) -> str:
    return "is" if count == 1 else "are"
