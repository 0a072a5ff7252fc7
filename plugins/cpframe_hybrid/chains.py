"""Running several chains, and keeping what is needed of their draws."""

import math
from typing import NamedTuple

import numpy as np

import cpframe as cp
from cpframe_hybrid.gibbs import NOISE, SHIFTS, Hierarchy, State
from cpframe_hybrid.mixtures import Mixture
from cpframe_hybrid.prices import threshold
from cpframe_hybrid.smoother import Smoother
from cpframe_hybrid.tuning import Choice, Tuner, locate, noise_variance, widest

# The shapes of the priors. That of τ² leans towards small values, or else a great many small
# shifts could stand in for the trend or the noise.
_SHAPES = 0.05, 0.05, 2.0
_KEPT = 20_000_000  # numbers, for the trend's quantiles


class Draws(NamedTuple):
    """The draws of all the chains, one chain after another.

    Attributes
    ----------
    logs : chains × draws × sampled variances
    draw, slot, size
        Each shift that stood above the noise and the common run of shifts in some draw, with
        ‖ψ‖ |γ| > σ + τ log(slots).
    trends
        Evenly spaced draws of the trend, as many as memory allows.
    fitted
        The mean of trend plus shifts.
    """

    logs: cp.Array
    draw: cp.Array
    slot: cp.Array
    size: cp.Array
    trends: cp.Array
    fitted: cp.Array


def set_up(tuner: Tuner, choice: Choice, mixture: Mixture) -> tuple[Hierarchy, State, float]:
    """Return the posterior, a state near its mode and the trend's bandwidth, by a penalised fit."""
    smoother = tuner.smoother
    _, stiffness, price, _ = choice
    found = locate(smoother, stiffness, price)
    slots, variance = (
        np.flatnonzero(smoother.open),
        noise_variance(smoother, found.fit, len(found.slots)),
    )
    smoother.refit(stiffness)
    norms = _typical_norms(smoother, smoother.survey().information, stiffness.width)
    smoother.refit(stiffness, found.slots)
    score, information = smoother.survey()[:2]
    gains = score**2 / np.maximum(information, 1e-100) / variance
    gains[found.slots] = math.inf
    interest = np.exp(np.minimum(gains[slots], threshold(smoother, stiffness.reach)) / 2)
    # The priors are nearly flat in the log, down to where a smaller variance would change nothing.
    rare = (variance / mixture.rate(math.sqrt(price), len(slots))) ** 2
    least = np.array([1e-3 * variance, variance / widest(smoother) ** 4, rare])
    scales = least * _SHAPES
    scales[NOISE] += (
        smoother.count * max(smoother.series.floor**2 - found.fit.loss / smoother.count, 0) / 2
    )
    hierarchy = Hierarchy(
        smoother=smoother,
        mixture=mixture,
        slots=slots,
        norms=norms[slots],
        smoothness=tuner.smoothness,
        rate=tuner.price and mixture.rate(math.sqrt(tuner.price), len(slots)),
        autocorrelation=stiffness.autocorrelation,
        period=stiffness.period,
        shapes=_SHAPES,
        scales=scales,
        interest=np.cumsum(interest),
    )
    logs = hierarchy.tied(np.log([variance, variance / stiffness.smoothness, rare]))
    local = 1 + (found.fit.sizes * norms)[slots] ** 2 / math.exp(logs[SHIFTS])
    return hierarchy, State(logs, local), stiffness.width


def _typical_norms(smoother: Smoother, information: cp.Array, width: float) -> cp.Array:
    """Return for each slot the median ‖ψ‖ of its shape.

    Near an end ‖ψ‖ is tiny. Its own value there would give a prior so wide that a shift and the
    trend could cancel each other at any size. Kinks at neighbouring rows are nearly one shape,
    which would count their prior many times over, so theirs is narrowed by √width.
    """
    shapes = len(smoother.shapes)
    typical = [np.median(information[b::shapes][smoother.open[b::shapes]]) for b in range(shapes)]
    narrowing = [max(width, 1.0) if shape.order == 2 else 1.0 for shape in smoother.shapes]
    return np.resize(np.sqrt(np.maximum(typical, 1e-100) * narrowing), len(information))


def run_chains(hierarchy: Hierarchy, start: State, chains: int, draws: int, seed: int) -> Draws:
    """Run each chain from a scattered start; half as many sweeps again come first, as warm-up."""
    rows, warmup = len(hierarchy.smoother.series.seen), draws // 2
    thinning = math.ceil(chains * draws / max(_KEPT / rows, 40))
    logs, fitted = np.empty((chains * draws, 3)), np.zeros(rows)
    shifts, trends = [], []
    streams = np.random.default_rng(seed).spawn(chains)
    for step in cp.tracked(range(chains * (warmup + draws)), "Sampling"):
        chain, sweep = divmod(step, warmup + draws)
        random = streams[chain]
        if not sweep:
            strides = np.array([3 / math.sqrt(hierarchy.smoother.count), 1.0, 1.0])
            state = start._replace(logs=hierarchy.tied(random.normal(start.logs, strides)))
        state, draw, moved = hierarchy.sweep(state, strides, random)
        if sweep < warmup:
            strides *= np.exp(
                (moved - 0.44) / math.sqrt(1 + sweep)
            )  # the best rate in one dimension
            continue
        index, sizes = chain * draws + sweep - warmup, draw.sizes[hierarchy.slots]
        noise, _, scale = np.exp(state.logs / 2)
        large = abs(sizes) * hierarchy.norms > noise + scale * math.log(len(sizes))
        shifts.append((np.full(large.sum(), index), hierarchy.slots[large], sizes[large]))
        logs[index] = state.logs
        fitted += draw.fitted / len(logs)
        if index % thinning == 0:
            trends.append(draw.fitted - draw.shifts)
    which, slot, size = map(np.concatenate, zip(*shifts, strict=True))
    sampled = logs[:, hierarchy.free].reshape(chains, draws, -1)
    return Draws(sampled, which, slot, size, np.array(trends), fitted)
