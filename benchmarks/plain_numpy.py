"""The bootstrap as one would write it by hand: a loop, SciPy's BFGS and finite differences."""

import numpy as np
from scipy.optimize import linear_sum_assignment, minimize
from scipy.special import gammaln


def student(x, df):
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(np.pi * (df - 2)) / 2
    return constant - (df + 1) / 2 * np.log(1 + x * x / (df - 2))


def pml(shocks):
    return student(shocks, 4.0).sum(axis=1).mean()


def kml(shocks):
    width = 1.06 * len(shocks) ** -0.2
    density = lambda x: np.exp(-0.5 * ((x[:, None] - x) / width) ** 2).mean(axis=1)
    return sum(np.log(density(x) / (width * np.sqrt(2 * np.pi))).mean() for x in shocks.T)


def tsvd(shocks):
    squares = shocks * shocks
    return (((squares * shocks).mean(0)) ** 2 + ((squares * squares).mean(0) - 3) ** 2).sum()


def criterion_of(method, nobs):
    if method != "hckml":
        return {"pml": pml, "kml": kml, "tsvd": tsvd}[method]
    time = np.arange(nobs)
    weights = np.maximum(1 - (time[:, None] - time) ** 2 / nobs, 0)
    weights /= weights.sum(axis=1, keepdims=True)

    def hckml(shocks):
        deviations = np.sqrt(weights @ shocks**2)
        return kml(shocks / deviations) - np.log(deviations).sum(axis=1).mean()

    return hckml


def regressors(series, lags):
    past = [series[lags - lag : len(series) - lag] for lag in range(1, lags + 1)]
    return np.column_stack([np.ones(len(series) - lags), *past])


def least_squares(series, lags):
    design = regressors(series, lags)
    coefficients = np.linalg.lstsq(design, series[lags:], rcond=None)[0]
    return coefficients, series[lags:] - design @ coefficients


def rotate(residuals, criterion, start):
    n = residuals.shape[1]
    root, upper = (
        np.linalg.cholesky(residuals.T @ residuals / len(residuals)),
        np.triu_indices(n, 1),
    )
    whitened = np.linalg.solve(root, residuals.T).T

    def rotation(angles):
        skew = np.zeros((n, n))
        skew[upper] = angles
        return start @ np.linalg.solve(np.eye(n) - skew + skew.T, np.eye(n) + skew - skew.T)

    loss = lambda angles: -criterion(whitened @ rotation(angles))
    return root @ rotation(minimize(loss, np.zeros(len(upper[0])), method="BFGS").x)


def maximum_likelihood(residuals, impact, df):
    n = len(impact)

    def loss(x):
        matrix = x[: n * n].reshape(n, n)
        terms = student(np.linalg.solve(matrix, residuals.T).T, 2 + np.exp(x[n * n :]))
        return np.linalg.slogdet(matrix)[1] - terms.sum(axis=1).mean()

    found = minimize(loss, np.append(impact, np.log(df - 2)), method="BFGS")
    return found.x[: n * n].reshape(n, n)


def bootstrap(fit, method, draws, length, horizon=20):
    """Responses, draw × horizon × variable × shock. The fit gives the data and the start."""
    nobs, impact, start = fit.nobs, fit.impact.to_numpy(), fit.rotation
    if method == "ml":
        df = fit.details["df"].to_numpy()
        identify = lambda new: maximum_likelihood(new, impact, df)
    elif method == "cholesky":
        identify = lambda new: np.linalg.cholesky(new.T @ new / nobs)
    else:
        criterion = criterion_of(method, nobs)
        identify = lambda new: rotate(new, criterion, start)
    return loop(fit, lambda _, slopes, new: (slopes, identify(new)), draws, length, horizon)


def loop(fit, identify, draws, length, horizon=20, rescale=None):
    """`identify` maps a draw's series, coefficients and residuals to coefficients and impacts.

    With `rescale`, standardised shocks are drawn, and it gives them their variances.
    """
    series, lags, impact = fit.data.to_numpy(), fit.lags, fit.impact.to_numpy()
    coefficients, residuals = fit.coefficients.to_numpy(), fit.residuals.to_numpy()
    if rescale is not None:
        residuals = (fit.shocks / fit.variances**0.5).to_numpy()
    (nobs, n), generator = residuals.shape, np.random.default_rng(0)
    count = nobs - length + 1
    centres = np.array([residuals[s : s + count].mean(axis=0) for s in range(length)])
    results = np.zeros((draws, lags + horizon + 1, n, n))
    for paths in results:
        rows = generator.integers(count, size=(-(-nobs // length), 1)) + np.arange(length)
        innovations, rebuilt = (residuals[rows] - centres).reshape(-1, n), series.copy()
        if rescale is not None:
            innovations = rescale(innovations[:nobs]) @ impact.T
        for t in range(nobs):
            past = rebuilt[t : t + lags][::-1].ravel()
            rebuilt[t + lags] = coefficients[0] + past @ coefficients[1:] + innovations[t]
        slopes, found = identify(rebuilt, *least_squares(rebuilt, lags))
        overlap = np.linalg.solve(impact, found)
        order = linear_sum_assignment(-(overlap**2))[1]
        paths[lags] = found[:, order] * np.sign(overlap[np.arange(n), order])
        for h in range(1, horizon + 1):
            paths[lags + h] = slopes[1:].T @ paths[h : h + lags][::-1].reshape(-1, n)
    return results[:, lags:]
