"""Weighted sums of measures."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from mmdlib._measures.convert import MeasureLike, as_measure
from mmdlib._measures.sums import Parts, Sum
from mmdlib._validation import relative_weights, require_same_index


class Mixture(Sum):
    """A weighted sum of measures, which may mix atoms and densities.

    Atoms and uniform parts are added exactly. Several smooth parts are added into one table,
    as :func:`as_measure` describes, so a thousand Gaussians are as quick to use as two.
    Building it is quick for Gaussians; any other SciPy part takes about 20 ms.

    Parameters
    ----------
    components : sequence
        Measures, or anything that :func:`as_measure` accepts.
    weights : array_like, optional
        One weight for each component. They are normalised, and equal by default.

    Examples
    --------
    >>> mu = mmd.Mixture([mmd.Gaussian(0, 1), mmd.Dirac(3)], weights=[3, 1])
    >>> mu.atoms
    (array([3.]), array([0.25]))
    """

    _parts: Parts

    def __init__(self, components: Iterable[MeasureLike], weights: ArrayLike | None = None) -> None:
        if isinstance(components, str) or not isinstance(components, Iterable):
            raise TypeError("components must be a list of measures.")
        measures = [as_measure(c, name=f"components[{k}]") for k, c in enumerate(components)]
        if not measures:
            raise ValueError("components is empty; pass at least one measure.")
        require_same_index(components, weights, "components")
        shares = relative_weights(weights, len(measures), "components")
        pairs = zip((shares / shares.sum()).tolist(), measures, strict=True)
        self._load(parts=tuple((w, mu) for w, mu in pairs if w > 0))

    def _data(self) -> dict[str, Any]:
        return {"parts": self._parts}

    def _load(self, **data: Any) -> None:
        self._set(_parts=data["parts"])
        Sum.__init__(self, self._parts)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({key: state[key] for key in state.keys() - {"_brackets"}})
        self._load(parts=state["_parts"])

    def __repr__(self) -> str:
        if len(self._parts) > 6:
            return f"<Mixture of {len(self._parts)} measures with mean {self._mean:.4g}>"
        weights = ", ".join(f"{w:.4g}" for w, _ in self._parts)
        return f"Mixture({[mu for _, mu in self._parts]}, weights=[{weights}])"
