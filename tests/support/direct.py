"""The filters as their formulas are written, in float64. `x` is (pixels, bands), all valid."""

import numpy as np

EPSILON = 1e-9


def pixels_of(cube):
    return np.asarray(cube, np.float64).reshape(len(cube), -1).T


def statistics(x, shrinkage=0.0):
    mean = x.mean(axis=0)
    covariance = (x - mean).T @ (x - mean) / len(x)
    return mean, (1 - shrinkage) * covariance + shrinkage * np.diag(np.diag(covariance))


def matched_filter(x, s, target_model="multiplicative", shrinkage=0.0):
    mean, covariance = statistics(x, shrinkage)
    d, unit = (mean * s, 1e5) if target_model == "multiplicative" else (s - mean, 1)
    v = np.linalg.solve(covariance, d)
    return unit * (x - mean) @ v / (d @ v)


def ace(x, s, target_model="multiplicative", signed=False, shrinkage=0.0):
    mean, covariance = statistics(x, shrinkage)
    d = mean * s if target_model == "multiplicative" else s - mean
    v, u = np.linalg.solve(covariance, d), x - mean
    distance = (u * np.linalg.solve(covariance, u.T).T).sum(axis=1)
    return (u @ v) ** 2 / (d @ v * distance) * (np.sign(u @ v) if signed else 1)


def cem(x, s):
    v = np.linalg.solve(x.T @ x / len(x), s)
    return x @ v / (s @ v)


def _mag1c(x, s, iterations=30, albedo=True, sparsity=True, shrinkage=0.0):
    mean, covariance = statistics(x, shrinkage)
    r = x @ mean / (mean @ mean) if albedo else np.ones(len(x))
    tau = mean * s
    v = np.linalg.solve(covariance, tau)
    m = tau @ v
    alpha = np.maximum((x - mean) @ v / (r * m), 0)
    for _ in range(iterations):
        w = 1 / (r * (alpha + EPSILON)) if sparsity else 0
        mean, covariance = statistics(x - np.outer(r * alpha, tau), shrinkage)
        tau = mean * s
        v = np.linalg.solve(covariance, tau)
        m = max(tau @ v, 1)
        alpha = np.maximum(((x - mean) @ v - w) / (r * m), 0)
    return alpha, mean, v, m


def mag1c(x, s, **options):
    return 1e5 * _mag1c(x, s, **options)[0]


def mag1c_sas(x, s, sample_fraction=0.01, sparsity_iterations=3, albedo=True, sample=None, **options):
    if sample is None:
        n = int(sample_fraction * len(x))
        sample = np.arange(0, len(x), len(x) // n)[:n]
    _, mean, v, m = _mag1c(x[sample], s, albedo=albedo, **options)
    r = x @ mean / (mean @ mean) if albedo else np.ones(len(x))
    alpha = first = np.maximum((x - mean) @ v / (r * m), 0)
    for _ in range(sparsity_iterations if options.get("sparsity", True) else 0):
        alpha = np.maximum(first - 1 / (r * (alpha + EPSILON)) / (r * m), 0)
    return 1e5 * alpha


def on_tile(formula, cube, s, **options):
    return formula(pixels_of(cube), s, **options).reshape(cube.shape[1:])


def on_columns(formula, cube, s, width=1, **options):
    strips = [cube[:, :, left : left + width] for left in range(0, cube.shape[2], width)]
    return np.concatenate([on_tile(formula, strip, s, **options) for strip in strips], axis=1)
