"""What a search returns."""

import html
import os
from collections.abc import Hashable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
import pandas as pd

from cpframe.data.events import COLUMNS
from cpframe.data.observations import Observations
from cpframe.data.scores import step_scores
from cpframe.messages.text import printable
from cpframe.pickles import Portable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cpframe.interfaces.search import Search

_SHOWN = 20  # events in a printed result
_KINDS = {
    "collective": ("collective anomaly", "collective anomalies"),
    "point": ("point anomaly", "point anomalies"),
    "change": ("change", "changes"),
}


@attrs.frozen(eq=False, repr=False)
class Result(Portable):
    """The events in a series, and how they were found.

    Attributes
    ----------
    events : DataFrame
        One row an event, in time order.
    details : mapping
        Arrays that are particular to the method.
    search : Search
        The search with every automatic choice filled in. It reproduces the result.
    data : Observations
        What was searched.
    """

    events: pd.DataFrame
    details: Mapping[str, Any]
    search: "Search"
    data: Observations

    @cached_property
    def scores(self) -> pd.Series:
        """A score for each step, on the data's index: larger is stranger, and a gap has NaN.

        The peak of each event ranks above every step outside the events.
        """
        scores = step_scores(self.data, self.events, self.details)
        return pd.Series(scores, self.data.index, name="score")

    @property
    def notes(self) -> list[str]:
        """Plain lines on what was assumed, and on anything odd about the data."""
        return [*self.search.assumptions(), *self.search._selection(), *_disorder(self.data.index)]

    def plot(self, columns: Sequence[Hashable] | None = None) -> "Figure":
        """Return a matplotlib figure of the data, the model and the events.

        Parameters
        ----------
        columns
            The columns to show. The default is up to six, those with the strongest events.
        """
        from cpframe.plot.result import draw_result

        return draw_result(self, columns)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Write a report that can be explored in a browser, offline. It needs the extra `html`.

        Without a `path`, return the page as text, which a notebook shows.
        """
        from cpframe.plot.report import to_html

        return to_html(self, path)

    def __repr__(self) -> str:
        lines = [self._headline(), *(f"  {note}" for note in self.notes)]
        if len(self.events):
            table = self._digest().to_string(max_rows=_SHOWN, max_colwidth=80)
            lines += table.splitlines()
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{html.escape(printable(note))}</li>" for note in self.notes)
        table = self._digest().to_html(max_rows=_SHOWN) if len(self.events) else ""
        title = html.escape(printable(self._headline()))
        # These classes keep a notebook from reading dollar signs as mathematics.
        plain = "tex2jax_ignore mathjax_ignore"
        return f'<div class="{plain}"><b>{title}</b><ul>{notes}</ul>{table}</div>'

    def _headline(self) -> str:
        counts = self.events["kind"].value_counts()
        found = [
            f"{counts[k]:,} {names[int(counts[k] > 1)]}"
            for k, names in _KINDS.items()
            if k in counts
        ]
        return f"{self.search.name}: {', '.join(found) or 'no events'} in {len(self.data):,} steps"

    def _digest(self) -> pd.DataFrame:
        """Return the columns of the events that a reader needs first, as safe text."""
        dull = ["columns"] * (len(self.data.columns) == 1)
        dull += ["start_time", "end_time"] * self.events["start_time"].equals(self.events["start"])
        table = self.events[[name for name in COLUMNS if name not in dull]]
        return table.assign(score=table["score"].map("{:.4g}".format)).map(printable)


def _disorder(labels: pd.Index) -> list[str]:
    ordered = labels.dtype.kind in "iufmM" or isinstance(labels, pd.PeriodIndex)
    if not ordered or labels.hasnans:
        return []
    stalled = np.flatnonzero(labels[1:] <= labels[:-1]) + 1
    if not len(stalled):
        return []
    return [
        f"Time repeats or runs backward at {len(stalled):,} of the rows, first at position "
        f"{stalled[0]} ({labels[stalled[0]]}). All rows were kept, in their order."
    ]
