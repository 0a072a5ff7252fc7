"""What CAPA's default does around the exact search: further views of the data, and episodes.

A penalty that is given leaves the optimum as it is, and has no review.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple, Self

import attrs
import numpy as np

from cpframe import fields
from cpframe.data.arrays import Array
from cpframe.data.events import Event, describe
from cpframe.data.observations import Observations
from cpframe.data.residuals import Residuals
from cpframe.engine import strangeness
from cpframe.engine.anomalies import worded
from cpframe.engine.descriptions import listed
from cpframe.engine.episodes import Episode, episodes, is_lull, stuck, stuck_after, united
from cpframe.engine.objective import Findings
from cpframe.engine.penalised import standardised
from cpframe.interfaces.cost import Cost
from cpframe.interfaces.prior import Background, Purpose
from cpframe.messages.errors import SettingsError
from cpframe.registry.creation import create

_LASTING = 0.15  # of the series
_REACH = 64  # steps from the middle of a window of precedents to its end
_SUPPORT = 0.4  # the share of the threshold for precedents that a doubted forecast's event needs


class Reviewed(NamedTuple):
    events: list[Event]
    distances: Array | None  # steps × columns, if precedents were consulted


@attrs.frozen(kw_only=True)
class Review:
    """The fitted views.

    Attributes
    ----------
    penalty
        The penalty that it was fitted with. With any other, it does not apply.
    stuck
        For each column, the length from which a run of equal values is an event; 0 for never.
    companions
        A search of each column against the others, if some move together.
    precedents, threshold
        If the forecast is in doubt: the background of precedents, and the distance from them
        that makes an event.
    gross
        If it is in doubt: for each column, the lasting departure that makes an event; 0 for none.
    """

    penalty: float = fields.number()
    stuck: tuple[int, ...] = fields.converted(lambda given: tuple(map(int, given)), ())
    companions: Any = fields.part("search", None)
    precedents: Background | None = fields.part("background", None)
    threshold: float = fields.number(1.0)
    gross: Any = fields.array(None)

    @classmethod
    def fit(cls, recipe: Any, fitted: Any, data: Observations, residuals: Residuals) -> Self:
        """Fit the views of a search, given as it was asked for and as it was fitted."""
        limits = tuple(map(stuck_after, residuals.values.T))
        review = cls(penalty=np.ravel(fitted.penalty)[0], stuck=limits)
        chosen = recipe.background.name == "auto" and not recipe.background.ready
        if not chosen or fitted.cost.family != "real":
            return review
        review = attrs.evolve(review, companions=_companions(recipe, data))
        if (doubt := float(np.mean(fitted.background.doubt))) > 0 and not data.covariate_names:
            with suppress(SettingsError):  # Its plugin may be switched off.
                precedents = create("background", "precedents")
                precedents = precedents.fit(data.with_values(residuals.values), Purpose())
                review = attrs.evolve(review, precedents=precedents)
                level = review._distances(data, residuals, keep=True)
                keenness = math.sqrt(doubt * recipe.penalty.sensitivity)
                threshold = strangeness.distance_threshold(level) / keenness
                gross = strangeness.gross_threshold(residuals) / keenness
                review = attrs.evolve(review, threshold=threshold, gross=gross)
        return review

    def apply(
        self, search: Any, data: Observations, residuals: Residuals, found: Findings
    ) -> Reviewed:
        """Return the events that all views together make of an optimum."""
        views, level = {"forecast": residuals}, None
        spans = episodes(found, residuals, search.min_length)
        if (other := self.companions) is not None:
            views["companions"] = theirs = standardised(other.background, data)
            pieces = episodes(other._find(theirs, other.penalty), theirs, other.min_length)
            spans += [piece._replace(view="companions") for piece in pieces]
        if search.background.name == "auto" and search.cost.name == "mean_variance":
            spans = [span for span in spans if not is_lull(span, views[span.view])]
        if self.precedents is not None:
            level = self._distances(data, residuals)
            # A forecast that is in doubt is not believed about what has close precedents.
            least = _SUPPORT * self.threshold * np.mean(search.background.doubt)
            mean = level.mean(axis=1)
            spans = [
                s for s in spans if s.view == "companions" or mean[s.start : s.stop].max() > least
            ]
            spans += strangeness.peaks(level, residuals, self.threshold, self.penalty)
            spans += strangeness.gross(residuals, self.gross, self.penalty)
            spans = [_onset(span, len(data)) for span in _without_flanks(spans, len(data))]
        spans = _distinct(spans + stuck(residuals, self.stuck, self.penalty))
        return Reviewed(list(_worded(spans, views, search.cost)), level)

    def assumptions(self) -> list[str]:
        views = (self.companions and self.companions.background, self.precedents)
        return [line for view in views if view for line in view.assumptions()]

    def _distances(self, data: Observations, residuals: Residuals, keep: bool = False) -> Array:
        assert self.precedents is not None
        return np.nan_to_num(standardised(self.precedents, data, keep, residuals.values).z)


def _companions(recipe: Any, data: Observations) -> Any:
    """Return a search of each column against the others, or None if none move together."""
    if len(data.columns) == 1:
        return None
    # What they leave is worth modelling only if there are any.
    view = create("background", "companions", leftover="known").fit(data, Purpose())
    if not view.weights.any():
        return None
    view = attrs.evolve(view, leftover=recipe.background)
    return attrs.evolve(recipe, background=view).learn(data)


# Of two views of one fault, the one that says most about it describes it.
_PRECISION = {"stuck": 4, "forecast": 3, "companions": 2, "distance": 1, "shape": 0}


def _onset(span: Episode, steps: int) -> Episode:
    """Return just the start of a shift that lasts to the end: it has become the new normal."""
    lasting = span.stop > 0.99 * steps and span.stop - span.start > _LASTING * steps
    return span._replace(stop=span.start + math.isqrt(steps)) if lasting else span


def _without_flanks(spans: list[Episode], steps: int) -> list[Episode]:
    """Drop a shape that lies just beside a plainer fault: its windows hold part of that."""
    plain = np.array([span[:2] for span in spans if span.view != "shape"]).reshape(-1, 2)

    def is_flank(span: Episode) -> bool:
        gaps = np.maximum(plain[:, 0] - span.stop, span.start - plain[:, 1])
        return bool(0 <= gaps.min(initial=steps) < min(math.sqrt(steps), _REACH))

    return [span for span in spans if span.view != "shape" or not is_flank(span)]


def _distinct(spans: list[Episode]) -> list[Episode]:
    """Return one episode for each group that overlaps."""
    kept: list[Episode] = []
    reach = -1
    for span in sorted(spans, key=lambda span: span.start):
        if span.start < reach:
            better, other = sorted(
                (kept.pop(), span), key=lambda s: (_PRECISION[s.view], s.score), reverse=True
            )
            if better.view == "stuck" and other.stop - other.start > 3 * (
                better.stop - better.start
            ):
                better, other = other, better
            # A window blurs the edges of what is odd in form, and the model those of a stuck run.
            blurred = other.view == "shape" != better.view or better.view == "stuck" != other.view
            whole = better if blurred else united(better, other)
            if other.view == "companions" != better.view:  # They blame those that stayed, too.
                whole = whole._replace(affected=better.affected)
            reach = max(reach, span.stop)
            kept.append(whole._replace(score=max(better.score, other.score)))
        else:
            kept.append(span)
            reach = span.stop
    return kept


def _worded(spans: list[Episode], views: dict[str, Residuals], cost: Cost) -> Iterator[Event]:
    data = views["forecast"]
    abnormal = np.zeros(len(data), dtype=bool)
    for span in spans:
        abnormal[span.start : span.stop] = True
    for span in spans:
        start, stop, score, affected, view = span
        each = map(np.array, ([start], [stop], [score], [stop - start == 1], [affected], [], 0))
        found = Findings._make(each)
        (event,) = worded(cost, views.get(view, data), found)
        if view == "stuck":
            texts = {
                j: describe({"stuck at": data.values[start, j]}, {}) + f" for {stop - start} steps"
                for j in event.columns
            }
            event = attrs.evolve(event, description=listed(texts, data.columns))
        elif view == "shape":
            if (shape := _as_shape(event, span, data, abnormal)) is None:
                continue
            event = shape
        elif view == "companions":
            event = attrs.evolve(event, description=f"{event.description}, from the other columns")
        yield event


def _as_shape(event: Event, span: Episode, data: Residuals, abnormal: Array) -> Event | None:
    """Describe an event by where it differs most from the nearest normal stretch, if it does."""
    j = event.columns[0]
    values = data.values[:, j]
    if (first := strangeness.nearest_normal(values, span, abnormal)) is None:
        return event
    own, normal = values[span.start : span.stop], values[first : first + span.stop - span.start]
    if np.isnan(own).all():
        return event
    if len(event.columns) == 1 and strangeness.has_twin(values, span, abnormal):
        return None
    worst = int(np.nanargmax(abs(own - normal)))
    contrast = describe({"the value is": own[worst]}, {"the value is": normal[worst]}, "and not")
    text = f"unusual shape: at position {span.start + worst} {contrast}"
    text += f" as in the nearest normal stretch, from position {first}"
    sizes = ((own[worst] - normal[worst], normal[worst]),)
    extras = {**event.extras, "precedent": first}
    return attrs.evolve(
        event, description=listed({j: text}, data.columns), extras=extras, sizes=sizes
    )
