"""Three views of a permutation. A model weighs them, and so learns what kind of order it is."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simsift.problem.box import Floats

MOST_FEATURES = 1_000  # Of a view. Where it has more, several share a column.


class Order(NamedTuple):
    """A permutation among a model's inputs, which hold twice its unit coordinates less `origin`."""

    inputs: slice
    origin: Floats

    def views(self, inputs: Floats) -> list[Floats]:
        """Which item precedes which, as in a schedule; which are adjacent, as in a tour; and which
        place each holds, as in an assignment. Each row has length 1.
        """
        order = (inputs[:, self.inputs] / 2 + self.origin).argsort()
        places, items = order.argsort(), order.shape[1]
        first, second = np.triu_indices(items, 1)
        thinned = slice(None, None, 1 + len(first) // MOST_FEATURES)
        before = np.sign(places[:, first[thinned]] - places[:, second[thinned]])
        low, high = np.sort([order, np.roll(order, 1, axis=1)], axis=0)
        return [
            before / before.shape[1] ** 0.5,
            _marks(high * (high - 1) // 2 + low, len(first)),
            _marks(places + items * np.arange(items), items**2),
        ]


def _marks(columns: NDArray[np.intp], width: int) -> Floats:
    marks = np.zeros((len(columns), min(width, MOST_FEATURES)))
    np.put_along_axis(marks, columns % marks.shape[1], columns.shape[1] ** -0.5, axis=1)
    return marks
