"""The paper's fits as a researcher would script them: pandas, lmfit and random starts. It uses nothing of gvcal."""

import lmfit
import numpy as np

_LOG_S = np.arange(-20, 30, 0.5)[:, None, None]


def _expected_root(start, speed, kappa1, kappa2, times):
    """E√v under the gamma law, by the trapezoid rule on its Laplace transform."""
    s, kept, scale = np.exp(_LOG_S), np.exp(-speed * times), kappa2 / (2 * kappa1)
    log_laplace = -s * start * kept + kappa1 / scale * np.log((1 + scale * s * kept) / (1 + scale * s))
    return 0.5 * (-np.expm1(log_laplace) / np.sqrt(s)).sum(axis=0) / (2 * np.sqrt(np.pi))


@np.errstate(invalid="ignore")  # lmfit takes roots of negative variances for its error bars
def best_rmse(closes, model, starts=40):
    returns = np.log(closes).diff().dropna()
    windows = [252 * returns.iloc[at : at + 10].cov().to_numpy() for at in range(0, len(returns) - 9, 10)]
    realized = np.linalg.det(windows) / (8 / 9 * 7 / 9)
    variances = np.array([np.diag(window) for window in windows])
    typical, correlation = 252 * returns.var().to_numpy(), returns.corr().to_numpy()
    determinant, inverse = np.linalg.det(correlation), np.linalg.inv(correlation)
    times = (np.arange(len(windows))[:, None] + 0.5) * 10 / 252
    kappa2 = 2 * np.maximum(variances.var(axis=0, ddof=1) - 2 * (variances**2).mean(axis=0) / 11, 1e-4 * typical**2)

    def residuals(params):
        speed, level, leverage = (np.array([params[n].value for n in params if n[0] == kind]) for kind in "ktr")
        mean = level * typical + (variances[0] - level * typical) * np.exp(-speed * times)
        curve = determinant * mean.prod(axis=1)
        if model == "bns":
            damped = leverage * _expected_root(variances[0], speed, level * typical, kappa2, times) / mean
            inner = (damped @ inverse * damped + np.diag(inverse) * (leverage**2 / mean - damped**2)).sum(axis=1)
            curve = curve * (1 + speed * kappa2.mean() * inner)
        return (curve - realized) / realized.mean()

    rng, best = np.random.default_rng(0), np.inf
    for _ in range(starts):
        params = lmfit.Parameters()
        for i in range(3):
            params.add(f"t{i}", 10 ** rng.uniform(-1, 1), min=0.1, max=10)
            if model == "heston" or i == 0:
                params.add(f"k{i}", 0.05 * 1000 ** rng.uniform(), min=0.05, max=50)
            if model == "bns":
                unit = np.sqrt(typical[i] / kappa2.mean())
                params.add(f"r{i}", -unit * rng.uniform(), min=-15 * unit, max=0)
        best = min(best, np.sqrt(np.mean(lmfit.minimize(residuals, params, "least_squares").residual ** 2)))
    return best * realized.mean()
