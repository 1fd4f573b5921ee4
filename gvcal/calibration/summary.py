"""A fit in a table and in words."""

from collections.abc import Sequence

from gvcal.calibration.inference import AT_BOUND, FIXED, NOT_IDENTIFIED, OK, Parameter
from gvcal.calibration.metrics import Metrics
from gvcal.errors import listing
from gvcal.tabular import Table, fixed, number, p_value, percent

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
}
_OWN_SYMBOLS = {
    "bns": {"speed": "λ", "long_run_variance": ""},
    "meixner": {"scale": "a", "asymmetry": "b", "shape": "d"},
}


def model_title(model: str) -> str:
    return "-".join(word.upper() if len(word) <= 3 else word.title() for word in model.split("-"))


def t_table(rows: Sequence[Parameter], model: str) -> Table:
    symbols = _SYMBOLS | _OWN_SYMBOLS.get(model.split("-")[0], {})
    shrunk = any(row.prior is not None for row in rows)
    header = [
        "parameter",
        "",
        "asset",
        "estimate",
        "std error",
        "t",
        "p",
        "95% interval",
        "status",
        *["prior (weight)"] * shrunk,
    ]
    cells = [
        [
            row.name,
            symbols.get(row.name, ""),
            row.asset or "",
            number(row.estimate),
            number(row.std_error, 3),
            fixed(row.t_value, 2) if abs(row.t_value or 0) < 1e4 else number(row.t_value, 2),
            p_value(row.p_value),
            "" if row.lower is None else f"{number(row.lower, 3)} to {number(row.upper, 3)}",
            row.status,
            *["" if row.prior is None else f"{number(row.prior, 3)} ({percent(row.prior_weight, 0)})"] * shrunk,
        ]
        for row in rows
    ]
    return Table(header, cells, "lllrrrrrl" + "r" * shrunk)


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
    return separator.join(f"{name} {text}" for name, text in metric_cells(metrics).items()) + " against a constant"


def is_determined(row: Parameter) -> bool:
    """Whether the data, more than a prior, tell the estimate from zero at the 5% level."""
    return row.status == OK and (row.p_value or 0) < 0.05 and (row.prior_weight or 0) < 0.5


def verdict(rows: Sequence[Parameter], r_squared: float | None, method: str, running: bool) -> str:
    free = [row for row in rows if row.status != FIXED]
    determined = [row.label for row in free if is_determined(row)]
    subject = (
        "option prices"
        if method == "options"
        else "running means"
        if running and method == "curve"
        else "realized values"
    )
    if r_squared is None:
        sentences = [f"The {subject} do not vary, so there is nothing to explain."]
    elif r_squared < 0.001:
        sentences = [f"The fit follows the {subject} no better than their mean does."]
    else:
        share = percent(r_squared, 1 if r_squared < 0.999 else 3)
        sentences = [f"The fit explains {'only ' * (r_squared < 0.1)}{share} of the variation in the {subject}."]

    if not free:
        return f"{sentences[0]} Every parameter is fixed."
    problems = [
        f"{len(labels)} {one if len(labels) == 1 else several} ({listing(labels, 4)})"
        for status, one, several in (
            (AT_BOUND, "sits on a bound", "sit on a bound"),
            (NOT_IDENTIFIED, "is not identified", "are not identified"),
        )
        if (labels := [row.label for row in free if row.status == status])
    ]
    count = "all" if len(determined) == len(free) else str(len(determined) or "none") + " of"
    which = f" ({listing(determined)})" if 0 < len(determined) <= 3 < len(free) else ""
    told = (
        f"The data tell {count} its {len(free)} free parameters from zero{which}"
        if len(free) > 1
        else (f"The data {'tell' if determined else 'do not tell'} its one parameter from zero")
    )
    sentences.append(told + (f"; {' and '.join(problems)}." if problems else "."))
    if method == "curve" and len(determined) < len(free) / 2:
        sentences.append("It gives the basket's rough level, not any one asset's dynamics.")
    if any(row.prior is not None for row in rows):
        leaning = sum((row.prior_weight or 0) >= 0.5 for row in rows)
        mostly = f", and {leaning} rest mostly on them" if leaning > 1 else ""
        sentences.append(
            f"Estimates are shrunk toward the priors shown{mostly}; --no-shrinkage leaves them to the data."
        )
    return " ".join(sentences)
