"""Slow float64 references that share no code with the package."""

import ducc0
import numpy as np
import scipy.special


def angles(directions):
    x, y, z = np.asarray(directions, float).T
    return np.column_stack([np.arctan2(np.hypot(x, y), z), np.arctan2(y, x) % (2 * np.pi)])


def unit(vectors):
    vectors = np.asarray(vectors, float)
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def direction(lat, lon):
    lat, lon = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def synthesize(coefficients, gains, directions):
    """Σ_n gains[n] Σ_m coefficients[:, n, m] Y_nm, by ducc0."""
    return synthesizer(coefficients, directions)(gains)


def synthesizer(coefficients, directions):
    degree = coefficients.shape[1] - 1
    m, n = np.triu_indices(degree + 1)
    alm = coefficients[0, n, m] - 1j * coefficients[1, n, m]
    alm[degree + 1 :] *= np.where(m[degree + 1 :] % 2, -1, 1) / np.sqrt(2)
    alm[: degree + 1] = alm[: degree + 1].real
    return lambda gains: _by_ducc0(alm * gains[n], degree, directions)


def _by_ducc0(alm, degree, directions):
    common, places = {"alm": alm[None], "spin": 0, "lmax": degree}, angles(directions)
    polar, ring = np.unique(places[:, 0].round(13), return_inverse=True)
    if len(polar) > degree / 4:
        return ducc0.sht.synthesis_general(**common, loc=places, epsilon=1e-10, nthreads=2)[0]
    # On so few rings, it is cheaper to sum the orders at each point.
    phases = ducc0.sht.alm2leg(**common, theta=polar)[0] * np.r_[1, np.full(degree, 2)]
    azimuth, column = np.unique(places[:, 1].round(13), return_inverse=True)
    return (phases @ np.exp(1j * np.outer(np.arange(degree + 1), azimuth))).real[ring, column]


def matern(nu, degree, tau2=0.1, min_degree=1):
    """b_n over its infinite sum, indexed [..., n]. The tail is a series of Hurwitz zetas."""
    power, tau2 = np.asarray(nu, float)[..., None] + 0.5, np.asarray(tau2, float)[..., None]
    cut, j = 60 + min_degree, np.arange(12)
    head = ((tau2 + np.arange(min_degree, cut) ** 2.0) ** -power).sum(axis=-1)
    binomial = (-1.0) ** j * scipy.special.poch(power, j) / scipy.special.factorial(j)
    tail = (binomial * tau2**j * scipy.special.zeta(2 * power + 2 * j, cut)).sum(axis=-1)
    n = np.arange(degree + 1)
    return (
        (n >= min_degree)
        * (tau2 + np.maximum(n, min_degree) ** 2.0) ** -power
        / (head + tail)[..., None]
    )


def gains(spectrum):
    return np.sqrt(4 * np.pi * spectrum / (2 * np.arange(spectrum.shape[-1]) + 1))


def direct_sum(coefficients, spectra, directions):
    """The field with its own spectrum at each direction, from SciPy's harmonics."""
    degree = coefficients.shape[1] - 1
    polar, azimuth = angles(directions).T
    legendre = scipy.special.sph_legendre_p_all(degree, degree, polar)[0][:, : degree + 1]
    m = np.arange(degree + 1)[:, None]
    waves = np.array([np.cos(m * azimuth), np.sin(m * azimuth)])
    waves *= np.where(m > 0, (-1.0) ** m * np.sqrt(2), 1)
    return (np.einsum("knm,nmp,kmp->pn", coefficients, legendre, waves) * gains(spectra)).sum(
        axis=1
    )


def varying_matern(coefficients, nu, directions, nodes=12):
    """The field for a map of ν: isotropic fields at Chebyshev nodes, interpolated in ν."""
    degree = coefficients.shape[1] - 1
    levels = nu.min() + np.ptp(nu) * (1 + np.cos(np.pi * (np.arange(nodes) + 0.5) / nodes)) / 2
    field, with_gains = 0, synthesizer(coefficients, directions)
    for level in levels:
        others = levels[levels != level]
        weight = np.prod((nu[:, None] - others) / (level - others), axis=1)
        field = field + weight * with_gains(gains(matern(level, degree)))
    return field


def covariance(first_spectrum, second_spectrum, x, y):
    """The paper's Σ sqrt(b_n(x) b_n(y)) P_n(x·y)."""
    legendre = scipy.special.eval_legendre(np.arange(len(first_spectrum)), np.clip(x @ y, -1, 1))
    return np.sqrt(first_spectrum * second_spectrum) @ legendre


def measured_dimensions(vertices, degree, *regions):
    """The slope of three octaves' energies in each region, after a least-squares analysis."""
    radii = np.linalg.norm(vertices, axis=1)
    directions = vertices / radii[:, None]
    common = {"spin": 0, "lmax": degree, "loc": angles(directions), "nthreads": 2}
    alm = ducc0.sht.pseudo_analysis_general(
        map=(radii - radii.mean())[None], maxiter=30, epsilon=1e-6, **common
    )[0]
    n, of_entry = np.arange(degree + 1), np.triu_indices(degree + 1)[1]
    centres = degree / np.array([8, 4, 2])
    octaves = np.log2(np.maximum(n, 1) / centres[:, None])
    windows = np.where(np.abs(octaves) < 1, np.cos(np.pi / 2 * octaves), 0)
    bands = np.array(
        [
            ducc0.sht.synthesis_general(alm=alm * window[of_entry], epsilon=1e-8, **common)[0]
            for window in windows
        ]
    )
    selections = [region(directions) for region in regions] or [slice(None)]
    energies = [(bands[:, selected] ** 2).mean(axis=1) for selected in selections]
    return [3 + np.polyfit(np.log(centres), np.log(energy), 1)[0] / 2 for energy in energies]
