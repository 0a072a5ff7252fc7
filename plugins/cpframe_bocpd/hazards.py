"""Hazards: the chance that a segment ends, given how long it has lasted."""

import ast
import reprlib
from typing import Any, Self

import attrs
import numpy as np

import cpframe as cp
from cpframe import fields

_SHORTEST_MEAN = 100.0
_UNDERFLOW = -600.0  # a log survival below which floats lose their digits


@attrs.frozen
class Constant(cp.Hazard):
    """The same chance of a change at every step.

    Parameters
    ----------
    mean_length
        The mean length of a segment, in steps. The default is the length of the data that is
        fitted, and at least 100.
    """

    name = "constant"
    mean_length: float | None = fields.number(None, minimum=1)

    def fit(self, data: cp.Observations) -> Self:
        return attrs.evolve(self, mean_length=self.mean_length or max(len(data), _SHORTEST_MEAN))

    def rates(self, lengths: cp.Array) -> cp.Array:
        return np.full(np.shape(lengths), 1 / (self.mean_length or _SHORTEST_MEAN))

    def assumptions(self) -> list[str]:
        return [f"A change is expected once in {self.mean_length or _SHORTEST_MEAN:,.6g} steps."]


def _chances(value: Any) -> cp.Array:
    chances = np.atleast_1d(np.array(value, dtype=float))
    if chances.ndim != 1 or not chances.size:
        raise ValueError(f"must be a list of chances, not {reprlib.repr(value)}.")
    for i in np.flatnonzero(~((chances >= 0) & (chances <= 1)))[:1]:
        raise ValueError(f"must lie between 0 and 1, but position {i} is {chances[i]:g}.")
    chances.flags.writeable = False
    return chances


@attrs.frozen
class Table(cp.Hazard):
    """A listed chance of a change for each length of segment.

    Parameters
    ----------
    values
        H(1), H(2), …: the chance that a segment ends once it has that many steps. The last
        holds for all longer segments.
    """

    name = "table"
    examples = ({"values": [0.0, 0.1, 0.02]},)
    values: cp.Array = fields.converted(_chances)

    def rates(self, lengths: cp.Array) -> cp.Array:
        return self.values[np.minimum(lengths, len(self.values)).astype(int) - 1]

    def assumptions(self) -> list[str]:
        return [f"The chance of a change follows a table of length {len(self.values):,}."]


def _law(given: Any) -> Any:
    """Return the scipy distribution that a call such as ``"gamma(4, scale=25)"`` describes.

    The text is parsed and never run.
    """
    from scipy import stats

    if not isinstance(given, str):
        return given
    try:
        call = ast.parse(given.strip(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        call = None
    if isinstance(call, ast.Call) and isinstance(call.func, ast.Name):
        family = getattr(stats, call.func.id, None)
        if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
            raise ValueError(f"scipy.stats has no distribution called {call.func.id!r}.")
        numbers = [*call.args, *(keyword.value for keyword in call.keywords)]
        if all(isinstance(getattr(node, "operand", node), ast.Constant) for node in numbers):
            named = {str(k.arg): float(ast.literal_eval(k.value)) for k in call.keywords}
            return family(*(float(ast.literal_eval(node)) for node in call.args), **named)
    raise ValueError(f"must be written like 'gamma(4, scale=25)', not {reprlib.repr(given)}.")


def _written(given: Any) -> Any:
    """Validate a distribution, and return it as text if scipy.stats knows it by name."""
    from scipy import stats

    law = _law(given)
    if not hasattr(law, "logsf"):
        raise ValueError(
            "must be a frozen scipy.stats distribution, or text like 'gamma(4, scale=25)', "
            f"not {reprlib.repr(given)}."
        )
    if not law.sf(0) > 0:
        raise ValueError("has invalid parameters, or gives no chance to a length above 0.")
    family = getattr(law, "dist", None)
    title = getattr(family, "name", None) or ""
    if family is None or type(getattr(stats, title, None)) is not type(family):
        return law
    numbers = [f"{float(value)!r}" for value in law.args]
    numbers += [f"{key}={float(value)!r}" for key, value in law.kwds.items()]
    return f"{title}({', '.join(numbers)})"


@attrs.frozen
class Distribution(cp.Hazard):
    """Segment lengths that follow a scipy.stats distribution.

    Parameters
    ----------
    length
        A frozen distribution, or the call that makes one, as text: ``"nbinom(5, 0.05)"``.
        Lengths are rounded up to whole steps, and are taken to be above 0.
    """

    name = "distribution"
    examples = ({"length": "gamma(4, scale=25)"},)
    length: Any = fields.converted(_written)

    def rates(self, lengths: cp.Array) -> cp.Array:
        law, r = _law(self.length), np.asarray(lengths, dtype=float)
        log_density = law.logpmf if hasattr(law, "logpmf") else law.logpdf
        with np.errstate(all="ignore"):
            before, after = law.logsf(r - 1), law.logsf(r)
            rates = -np.expm1(after - before)
            early = after > np.log(0.5)  # where only the cdf holds the digits of a small rate
            rates[early] = (law.cdf(r[early]) - law.cdf(r[early] - 1)) / np.exp(before[early])
            # Far in the tail, survival falls at the rate at which the density does.
            late = ~(after > _UNDERFLOW) & (r < law.support()[1])
            rates[late] = -np.expm1(log_density(r[late] + 1) - log_density(r[late]))
        return np.clip(np.nan_to_num(rates, nan=1.0), 0, 1)

    def assumptions(self) -> list[str]:
        law = self.length if isinstance(self.length, str) else "a given distribution"
        return [f"The lengths of segments follow {law}."]
