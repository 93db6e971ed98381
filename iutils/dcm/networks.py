"""Hypotheses about a network, and the priors that they imply."""

from dataclasses import dataclass

import numpy as np

from iutils.dcm.forward import Parameters


@dataclass(frozen=True)
class Network:
    """Which couplings a model allows. Matrices are boolean, (regions, regions), [target, source].

    Attributes
    ----------
    inputs : array_like, shape (regions,)
        Regions that the stimulus drives.
    linear : array_like
        Intrinsic couplings within a mode. Its diagonal frees each state's rate of decay.
    nonlinear : array_like
        Intrinsic couplings between different modes.
    modulated : array_like
        Couplings that change with the condition. Each must exist as an intrinsic coupling.
    modulation : {"both", "linear", "nonlinear"}
        Whether that change is within modes, between modes or both.
    modulation_onset : float or None
        When it starts, in seconds from the stimulus. None is throughout, as in SPM.
    """

    inputs: np.ndarray
    linear: np.ndarray
    nonlinear: np.ndarray
    modulated: np.ndarray
    modulation: str = "both"
    modulation_onset: float | None = None

    def __post_init__(self) -> None:
        n = np.size(self.inputs)
        for name in ("inputs", "linear", "nonlinear", "modulated"):
            mask, shape = np.asarray(getattr(self, name)), (n,) if name == "inputs" else (n, n)
            if mask.shape != shape or not np.isin(mask, (0, 1)).all():
                raise ValueError(f"{name} must hold only 0 and 1, in shape {shape}, not {mask!r}.")
            object.__setattr__(self, name, mask.astype(bool))
        if not self.inputs.any():
            raise ValueError("No region receives the stimulus: set at least one of inputs to 1.")
        present = {
            "both": self.linear | self.nonlinear,
            "linear": self.linear,
            "nonlinear": self.nonlinear,
        }
        if self.modulation not in present:
            raise ValueError(f"modulation is {self.modulation!r}: use one of {list(present)}.")
        if (missing := np.argwhere(self.modulated & ~present[self.modulation])).size:
            raise ValueError(
                f"The coupling from region {missing[0, 1]} to region {missing[0, 0]} is modulated "
                "but absent: add it to linear or nonlinear, or take it out of modulated."
            )

    def priors(self, n_modes: int, rate: float = 1.0) -> tuple[Parameters, Parameters]:
        """Means and variances of the independent Gaussian priors; zero variance fixes a value.

        Parameters
        ----------
        n_modes : int
            Frequency modes in each region.
        rate : float
            Expected rate of decay, and standard deviation of each coupling, in 1/s. SPM uses 1.

        Returns
        -------
        mean, variance : Parameters
        """
        if not 0 < rate < np.inf:
            raise ValueError(f"rate is {rate}: give a positive rate in 1/s.")
        n = n_modes * len(self.inputs)
        same = np.eye(n_modes)
        intrinsic = np.kron(same, self.linear) + np.kron(1 - same, self.nonlinear)
        kinds = {"both": np.ones_like(same), "linear": same, "nonlinear": 1 - same}
        modulated = intrinsic * np.kron(kinds[self.modulation], self.modulated)
        inputs = np.tile(self.inputs, n_modes).astype(float)
        return (
            Parameters(-rate * np.eye(n), np.zeros((n, n)), np.zeros(n), np.zeros(2)),
            Parameters(rate**2 * intrinsic, rate**2 * modulated, inputs, np.full(2, 1 / 16)),
        )


def modulation_networks(n_regions: int = 2, modulation: str = "both") -> dict[str, Network]:
    """Eight hypotheses about which couplings change with the condition.

    The stimulus enters the first region, and each region is coupled to itself and, both ways, to
    the next. The forward couplings, the backward ones and those within regions are each
    modulated or not.

    Parameters
    ----------
    n_regions : int
        Regions in the chain, two or more.
    modulation : {"both", "linear", "nonlinear"}
        As in `Network`.

    Returns
    -------
    dict of str to Network
        "null", "forward", "backward", "reciprocal", "within", "within+forward",
        "within+backward" and "full".

    Examples
    --------
    >>> modulation_networks()["forward"].modulated.astype(int).tolist()
    [[0, 0], [1, 0]]
    """
    first, within, forward = _chain(n_regions)
    between = {
        "null": 0 * within,
        "forward": forward,
        "backward": forward.T,
        "reciprocal": forward + forward.T,
    }
    names = ("within", "within+forward", "within+backward", "full")
    masks = between | {
        name: within + mask for name, mask in zip(names, between.values(), strict=True)
    }
    wired = masks["full"]
    return {name: Network(first, wired, wired, mask, modulation) for name, mask in masks.items()}


def intrinsic_networks(n_regions: int = 2) -> dict[str, Network]:
    """Four hypotheses about how a stimulus spreads, for data with one condition.

    Parameters
    ----------
    n_regions : int
        Regions in the chain, two or more.

    Returns
    -------
    dict of str to Network
        "parallel": every region is driven, and none is coupled to another. "forward": the first
        is driven and passes the response on. "backward": the last does. "reciprocal": the first
        is driven, with couplings both ways. Nothing is modulated.

    Examples
    --------
    >>> intrinsic_networks(3)["backward"].inputs
    array([False, False,  True])
    """
    first, within, forward = _chain(n_regions)
    wiring = {
        "parallel": (np.ones(n_regions), within),
        "forward": (first, within + forward),
        "backward": (first[::-1], within + forward.T),
        "reciprocal": (first, within + forward + forward.T),
    }
    return {name: Network(into, mask, mask, 0 * mask) for name, (into, mask) in wiring.items()}


def _chain(n_regions: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if n_regions < 2:
        raise ValueError(f"A network needs two or more regions, not {n_regions}: add a channel.")
    return np.eye(n_regions)[0], np.eye(n_regions), np.eye(n_regions, k=-1)
